// CLEAN with cubic-phase terms: search, refinement and drawing in one kernel.
//
// Layout: one block per gate, whose residual stays in shared memory. The search transforms a few chirp rates at a
//         time. To refine, threads share out the pulses; to draw, the frames.
// Cost:   8 bytes read and 8 written per sample, once. A term takes up to 81 FFTs, and then 4 + 6 terms Gauss-Newton
//         steps of one sincospif and 15 multiply-adds per pulse.
// Phases stay under a thousand cycles, which single precision holds to 1e-4.
#include "lines.cuh"

constexpr int TERMS = 8, FIRST_STEPS = 4, ROUNDS = 3, STEPS = 2, SUMS = 8;

struct Term {
    float c[3];
    Single amplitude;
};

__device__ inline float instant(int n, int pulses) { return (float)(n - pulses / 2) / pulses; }

// The strongest linear chirp. Its place is rate * size + bin.
__device__ inline Best<float> search(const Lines& lines, const Single* x, int pulses, int rates) {
    Best<float> best = {-1.0f, 0};
    for (int first = 0; first <= 2 * rates; first += lines.lanes) {
        const int rate = first + threadIdx.x % lines.lanes;
        lines.each(lines.size, [&](int n, int, Single& z) {
            const float u = instant(n, pulses);
            z = n < pulses && rate <= 2 * rates ? x[n] * phasor<float>((rates - rate) * u * u) : Single(0);
        });
        lines.forward();
        lines.each(lines.size, [&](int row, int, Single& z) {
            if (power(z) >= best.value) best = First()(best, Best<float>{power(z), rate * lines.size + lines.bins[row]});
        });
    }
    return over_block(best, First());
}

__device__ inline Single unit(const Term& term, int n, int pulses) {
    const float u = instant(n, pulses);
    return phasor<float>(u * (term.c[0] + u * (term.c[1] + u * term.c[2])));
}

__device__ inline void add(Single* x, int pulses, const Term& term, float sign) {
    for (int n = threadIdx.x; n < pulses; n += blockDim.x) x[n] = x[n] + term.amplitude * unit(term, n, pulses) * sign;
}

// Over the warp. Each lane is left with the total of sums[lane % SUMS], which takes 9 shuffles in place of 40.
__device__ inline float folded(float* sums) {
#pragma unroll
    for (int half = SUMS / 2; half; half /= 2) {
        const bool is_upper = threadIdx.x & half;
#pragma unroll
        for (int k = 0; k < half; ++k)
            sums[k] = (is_upper ? sums[k + half] : sums[k]) + __shfl_xor_sync(0xffffffffu, is_upper ? sums[k] : sums[k + half], half);
    }
    for (int step = SUMS; step < 32; step *= 2) sums[0] += __shfl_xor_sync(0xffffffffu, sums[0], step);
    return sums[0];
}

// Put one term back, refine it, and take it out again. A thread only ever touches its own pulses.
__device__ inline Term refitted(Single* x, int pulses, const float* __restrict__ regression, Term term, int steps, float* of_warps) {
    const int warps = min(blockDim.x, pulses + 31) / 32;  // that have any
    const bool helps = threadIdx.x / 32 < warps;
    add(x, pulses, term, 1.0f);
    for (int step = 0; step <= steps; ++step) {
        float sums[SUMS] = {}, total = 0;
        for (int n = threadIdx.x; n < pulses; n += blockDim.x) {
            const Single y = x[n] * conj(unit(term, n, pulses));
#pragma unroll
            for (int i = 0; i < 4; ++i) {
                const float weight = i < 3 ? regression[i * pulses + n] : 1.0f / pulses;
                sums[2 * i] += y.re * weight, sums[2 * i + 1] += y.im * weight;
            }
        }
        if (helps) total = folded(sums);
        __syncthreads();
        if (threadIdx.x % 32 < SUMS) of_warps[threadIdx.x / 32 * SUMS + threadIdx.x % 32] = total;
        __syncthreads();
        if (!helps) continue;
        total = 0;
        for (int warp = 0; warp < warps; ++warp) total += of_warps[warp * SUMS + threadIdx.x % SUMS];
        const auto sum = [=](int i) { return Single(__shfl_sync(0xffffffffu, total, 2 * i), __shfl_sync(0xffffffffu, total, 2 * i + 1)); };
        term.amplitude = sum(3);
        const Single scale = conj(term.amplitude) * (1 / (power(term.amplitude) + 1e-30f));
#pragma unroll
        for (int i = 0; i < 3; ++i) term.c[i] += step < steps ? fminf(fmaxf((sum(i) * scale).im, -1.0f), 1.0f) : 0.0f;
    }
    add(x, pulses, term, -1.0f);
    return term;
}

__device__ inline float sinc(float x) { return fabsf(x) < 1e-4f ? 1.0f : sinpif(x) / (3.14159265f * x); }

// Adds to `out` (frames, bins, gates), and leaves the residual in `record`.
extern "C" __global__ void fit(int size, int room, int lanes, long long radices, const int* places, const Single* chirps,
                               Single* record, int pulses, int gates, const float* floors, int rates, const float* regression,
                               const float* instants, int frames, int bins, float bins_per_unit, float* out) {
    extern __shared__ Single shared[];
    __shared__ Term terms[TERMS];
    const Lines lines = {shared, size, room, lanes, radices, places, chirps};
    Single* x = shared + room * lanes;
    const int thread = threadIdx.x, threads = blockDim.x, gate = blockIdx.x;
    for (long long n = thread; n < pulses; n += threads) x[n] = record[n * gates + gate];
    if (!(energy_of(x, pulses) > floors[gate] * pulses)) return;  // no term can have more than the mean power

    int count = 0;
    for (; count < TERMS; ++count) {
        __syncthreads();
        const Best<float> best = search(lines, x, pulses, rates);
        if (!(best.value / pulses / pulses > floors[gate])) break;
        const float cycles = (float)(((int)best.place + size / 2) % size - size / 2) * pulses / size;
        if (thread == 0) terms[count] = {{cycles, (float)((int)best.place / size - rates), 0.0f}, 0};
#pragma unroll 1
        for (int turn = -1; turn < ROUNDS * (count + 1); ++turn) {
            __syncthreads();
            Term& stored = terms[turn < 0 ? count : turn % (count + 1)];
            const Term term = refitted(x, pulses, regression, stored, turn < 0 ? FIRST_STEPS : STEPS, reinterpret_cast<float*>(shared));
            if (thread == 0) stored = term;
        }
    }
    __syncthreads();
    for (long long n = thread; n < pulses; n += threads) record[n * gates + gate] = x[n];

    for (long long frame = thread; frame < frames; frame += threads) {
        for (int index = 0; index < count; ++index) {
            const Term term = terms[index];
            const float u = instants[frame], centre = (term.c[0] + u * (2 * term.c[1] + 3 * term.c[2] * u)) * bins / pulses;
            const float strength = power(term.amplitude);
            for (int row = ceilf(centre - 3 * bins_per_unit); row < centre + 3 * bins_per_unit; ++row) {
                const float offset = (row - centre) / bins_per_unit;
                const float shape = sinc(offset) + 0.5f * (sinc(offset - 1) + sinc(offset + 1));
                out[(frame * bins + ((row + bins / 2) % bins + bins) % bins) * gates + gate] += strength * shape;
            }
        }
    }
}

// CLEAN with cubic-phase terms: search, refinement and drawing in one kernel.
//
// Layout: one block per gate, whose residual stays in shared memory. In the search each warp takes chirp rates in turn,
//         with a radix-2 FFT in a shared line of its own. The first warp refines, with lanes across pulses and shuffles
//         for the sums. Threads share out the frames to draw.
// Cost:   8 bytes read and 8 written per sample, once. A term takes up to 81 FFTs, each 2 size log2(size) multiply-adds, and
//         then 4 + 6 terms Gauss-Newton steps of one sincospif and 15 multiply-adds per pulse.
// Phases stay under a thousand cycles, which single precision holds to 1e-4.

constexpr unsigned WHOLE_WARP = 0xffffffffu;
constexpr int TERMS = 8, FIRST_STEPS = 4, ROUNDS = 3, STEPS = 2, MOST_WARPS = 9;

struct Term {
    float c[3];
    float2 amplitude;
};

struct Peak {
    float power;
    int place;  // rate * size + bin
};

__device__ inline float2 times(float2 a, float2 b) { return make_float2(a.x * b.x - a.y * b.y, a.x * b.y + a.y * b.x); }

__device__ inline Peak higher(Peak a, Peak b) {
    return b.power > a.power || (b.power == a.power && b.place < a.place) ? b : a;
}

__device__ inline float all_lanes(float value) {
    for (int step = 16; step; step /= 2) value += __shfl_xor_sync(WHOLE_WARP, value, step);
    return value;
}

// The strongest of this warp's rates. `roots` is exp(-2 pi j k / size) for k below size / 2.
__device__ inline Peak search(const float2* x, int pulses, const float2* __restrict__ chirps, int rates,
                              const float2* __restrict__ roots, int size, float2* line) {
    Peak best = {-1.0f, 0};
    for (int rate = threadIdx.y; rate <= 2 * rates; rate += blockDim.y) {
        for (int n = threadIdx.x; n < size; n += 32) line[n] = n < pulses ? times(x[n], chirps[rate * pulses + n]) : float2{};
        for (int half = size / 2, stride = 1; half; half /= 2, stride *= 2) {
            __syncwarp();
            for (int pair = threadIdx.x; pair < size / 2; pair += 32) {
                const int within = pair & (half - 1), first = 2 * pair - within;
                const float2 a = line[first], b = line[first + half];
                line[first] = make_float2(a.x + b.x, a.y + b.y);
                line[first + half] = times(make_float2(a.x - b.x, a.y - b.y), roots[within * stride]);
            }
        }
        __syncwarp();
        for (int n = threadIdx.x; n < size; n += 32) {
            const int bin = __brev(n) >> (__clz(size) + 1);
            best = higher(best, {line[n].x * line[n].x + line[n].y * line[n].y, rate * size + bin});
        }
    }
    for (int step = 16; step; step /= 2)
        best = higher(best, {__shfl_xor_sync(WHOLE_WARP, best.power, step), __shfl_xor_sync(WHOLE_WARP, best.place, step)});
    return best;
}

__device__ inline float2 unit(const Term& term, int n, int pulses) {
    const float u = (float)(n - pulses / 2) / pulses;
    float2 z;
    sincospif(2.0f * u * (term.c[0] + u * (term.c[1] + u * term.c[2])), &z.y, &z.x);
    return z;
}

__device__ inline void add(float2* x, int pulses, const Term& term, float sign) {
    for (int n = threadIdx.x; n < pulses; n += 32) {
        const float2 z = times(term.amplitude, unit(term, n, pulses));
        x[n].x += sign * z.x, x[n].y += sign * z.y;
    }
}

// Put one term back, refine it, and take it out again. A lane only ever touches its own pulses.
__device__ inline void refit(float2* x, int pulses, const float* __restrict__ regression, Term& stored, int steps) {
    Term term = stored;
    add(x, pulses, term, 1.0f);
    for (int step = 0; step <= steps; ++step) {
        float2 total = {}, sums[3] = {};
        for (int n = threadIdx.x; n < pulses; n += 32) {
            const float2 z = unit(term, n, pulses), y = times(x[n], make_float2(z.x, -z.y));
            total.x += y.x, total.y += y.y;
#pragma unroll
            for (int i = 0; i < 3; ++i) sums[i].x += y.x * regression[i * pulses + n], sums[i].y += y.y * regression[i * pulses + n];
        }
        const float2 a = term.amplitude = make_float2(all_lanes(total.x) / pulses, all_lanes(total.y) / pulses);
#pragma unroll
        for (int i = 0; i < 3 && step < steps; ++i) {
            const float change = all_lanes(sums[i].y * a.x - sums[i].x * a.y) / (a.x * a.x + a.y * a.y + 1e-30f);
            term.c[i] += fminf(fmaxf(change, -1.0f), 1.0f);
        }
    }
    add(x, pulses, term, -1.0f);
    __syncwarp();
    if (threadIdx.x == 0) stored = term;
    __syncwarp();
}

__device__ inline float sinc(float x) { return fabsf(x) < 1e-4f ? 1.0f : sinpif(x) / (3.14159265f * x); }

// Adds to `out` (frames, bins, gates), and leaves the residual in `record`.
extern "C" __global__ void fit(float2* record, int pulses, int gates, const float* floors, const float2* chirps,
                               int rates, const float2* roots, int size, const float* regression, const float* instants, int frames,
                               int bins, float bins_per_unit, float* out) {
    extern __shared__ float2 x[];
    __shared__ Term terms[TERMS];
    __shared__ Peak peaks[MOST_WARPS];
    const int thread = 32 * threadIdx.y + threadIdx.x, threads = 32 * blockDim.y, gate = blockIdx.x;
    for (long long n = thread; n < pulses; n += threads) x[n] = record[n * gates + gate];
    __syncthreads();
    float energy = 0.0f;
    for (int n = threadIdx.x; n < pulses; n += 32) energy += x[n].x * x[n].x + x[n].y * x[n].y;
    if (!(all_lanes(energy) > floors[gate] * pulses)) return;  // no term can have more than the mean power

    int count = 0;
    for (; count < TERMS; ++count) {
        Peak best = search(x, pulses, chirps, rates, roots, size, x + pulses + threadIdx.y * size);
        if (threadIdx.x == 0) peaks[threadIdx.y] = best;
        __syncthreads();
        for (int warp = 0; warp < blockDim.y; ++warp) best = higher(best, peaks[warp]);
        if (!(best.power / pulses / pulses > floors[gate])) break;
        if (threadIdx.y == 0) {
            const float cycles = (float)((best.place + size / 2) % size - size / 2) * pulses / size;
            if (thread == 0) terms[count] = {{cycles, (float)(best.place / size - rates), 0.0f}, {}};
            __syncwarp();
#pragma unroll 1
            for (int turn = -1; turn < ROUNDS * (count + 1); ++turn)
                refit(x, pulses, regression, terms[turn < 0 ? count : turn % (count + 1)], turn < 0 ? FIRST_STEPS : STEPS);
        }
        __syncthreads();
    }

    for (long long n = thread; n < pulses; n += threads) record[n * gates + gate] = x[n];
    for (long long frame = thread; frame < frames; frame += threads) {
        for (int index = 0; index < count; ++index) {
            const Term term = terms[index];
            const float u = instants[frame], centre = (term.c[0] + u * (2 * term.c[1] + 3 * term.c[2] * u)) * bins / pulses;
            const float strength = term.amplitude.x * term.amplitude.x + term.amplitude.y * term.amplitude.y;
            for (int row = ceilf(centre - 3 * bins_per_unit); row < centre + 3 * bins_per_unit; ++row) {
                const float offset = (row - centre) / bins_per_unit;
                const float shape = sinc(offset) + 0.5f * (sinc(offset - 1) + sinc(offset + 1));
                out[(frame * bins + ((row + bins / 2) % bins + bins) % bins) * gates + gate] += strength * shape;
            }
        }
    }
}

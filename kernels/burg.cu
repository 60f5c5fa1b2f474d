// Burg's fit and linear prediction, in one kernel.
//
// Layout: one warp per gate, with its two error sequences and its filter in shared memory (burg), or for a record too
//         long for that in global scratch (burg_long). Lanes share out the pulses, and shuffles sum them. To predict,
//         half of the warp goes forwards and half backwards. All threads of a block load and store together, so that
//         neighbouring threads take neighbouring gates. For up to 8192 pulses, burg_wide gives each gate a whole
//         block, whose threads keep the errors of 16 pulses each in registers.
// Cost:   8 bytes read per sample and 8 written per output. A stage of the fit takes 16 multiply-adds and 48 bytes of
//         shared traffic per sample, and 15 shuffles. A prediction takes 4 multiply-adds per tap.
// A launch serves `gates` columns from `first` on, of arrays that are `pitch` wide.

#include "reduce.cuh"

constexpr unsigned WHOLE_WARP = 0xffffffffu;
constexpr int RUN = 32;  // predictions between stores
constexpr float EPSILON = 1.1920929e-7f;

// sum + a b
__device__ inline float2 add_product(float2 sum, float2 a, float2 b) {
    return make_float2(fmaf(-a.y, b.y, fmaf(a.x, b.x, sum.x)), fmaf(a.x, b.y, fmaf(a.y, b.x, sum.y)));
}

__device__ inline float2 conjugate(float2 z) { return make_float2(z.x, -z.y); }
__device__ inline float power(float2 z) { return z.x * z.x + z.y * z.y; }

__device__ inline float sum_over(int lanes, float value) {
    for (int step = lanes / 2; step; step /= 2) value += __shfl_xor_sync(WHOLE_WARP, value, step);
    return value;
}

// Levinson's step, by so many threads.
__device__ inline void extend_filter(float2* a, int stage, float2 k, int threads) {
    for (int tap = 1 + threadIdx.x; 2 * tap <= stage; tap += threads) {
        const float2 low = a[tap], high = a[stage - tap];
        a[tap] = add_product(low, k, conjugate(high)), a[stage - tap] = add_product(high, k, conjugate(low));
    }
    if (threadIdx.x == 0) a[stage] = k;
}

// Fills the filter `a` from the record in `forward`, which is first divided by its peak so that no square overflows.
__device__ inline void fit(float2* forward, float2* backward, int pulses, float2* a, int order) {
    const int lane = threadIdx.x;
    float peak = 1e-37f, energy = 0.0f;
    for (int n = lane; n < pulses; n += 32) peak = fmaxf(peak, fmaxf(fabsf(forward[n].x), fabsf(forward[n].y)));
    for (int step = 16; step; step /= 2) peak = fmaxf(peak, __shfl_xor_sync(WHOLE_WARP, peak, step));
    const float scale = 1.0f / peak;
    for (int n = lane; n < pulses; n += 32) {
        forward[n] = backward[n] = make_float2(forward[n].x * scale, forward[n].y * scale);
        energy += power(forward[n]);
    }
    const float least = EPSILON * sum_over(32, energy);
    if (lane == 0) a[0] = make_float2(1.0f, 0.0f);

    for (int stage = 1; stage <= order; ++stage) {
        __syncwarp();
        ++forward, --pulses;
        float2 product = {};
        float total = 0.0f;
        for (int n = lane; n < pulses; n += 32) {
            product = add_product(product, forward[n], conjugate(backward[n]));
            total += power(forward[n]) + power(backward[n]);
        }
        total = sum_over(32, total);
        const float gain = total <= least ? 0.0f : -2.0f / total;  // which keeps a NaN
        const float2 k = make_float2(gain * sum_over(32, product.x), gain * sum_over(32, product.y));
        for (int n = lane; n < pulses; n += 32) {
            const float2 f = forward[n], b = backward[n];
            forward[n] = add_product(f, k, b), backward[n] = add_product(b, conjugate(k), f);
        }
        extend_filter(a, stage, k, 32);
    }
}

__device__ inline int wrap(int slot, int room) { return slot < 0 ? slot + room : slot >= room ? slot - room : slot; }

// RUN samples from slot `next` on, in both rings.
__device__ inline void predict(float2* rings, int room, int next, const float2* a, int order) {
    const int backwards = threadIdx.x / 16, lane = threadIdx.x % 16;
    float2* ring = rings + backwards * room;
    for (int n = 0; n < RUN; ++n, next = wrap(next + 1, room)) {
        float2 sum = {};
        for (int tap = 1 + lane; tap <= order; tap += 16)
            sum = add_product(sum, backwards ? conjugate(a[tap]) : a[tap], ring[wrap(next - tap, room)]);
        sum = make_float2(-sum_over(16, sum.x), -sum_over(16, sum.y));
        if (lane == 0) ring[next] = sum;
        __syncwarp();
    }
}

// Each gate has `stride` values of `work`: two sequences of `room`, then the filter.
// A negative `before` asks for the filters, and not for the extended record.
__device__ inline void run(float2* work, int stride, int room, const float2* __restrict__ record, int pulses, int order,
                           int before, int after, float2* __restrict__ out, long long pitch, long long first, int gates) {
    const int thread = 32 * threadIdx.y + threadIdx.x, lead = thread / blockDim.y;
    const int gate = blockIdx.x * blockDim.y + thread % blockDim.y;
    const bool exists = gate < gates;
    float2 *served = work + (long long)(thread % blockDim.y) * stride, *own = work + (long long)threadIdx.y * stride;
    record += first + gate, out += first + gate;

    for (int n = lead; n < pulses; n += 32) {
        served[n] = exists ? record[n * pitch] : float2{};
        if (exists && before >= 0) out[((long long)before + n) * pitch] = served[n];
    }
    __syncthreads();
    fit(own, own + room, pulses, own + 2 * room, order);
    __syncthreads();
    if (before < 0) {
        for (int tap = lead; tap <= order && exists; tap += 32) out[tap * pitch] = served[2 * room + tap];
        return;
    }

    for (int n = lead; n < order; n += 32) {
        served[n] = exists ? record[(pulses - order + n) * pitch] : float2{};
        served[room + n] = exists ? record[(order - 1 - n) * pitch] : float2{};
    }
    for (int done = 0, next = order; done < max(before, after); done += RUN, next = wrap(next + RUN, room)) {
        __syncthreads();
        predict(own, room, next, own + 2 * room, order);
        __syncthreads();
        const long long n = done + lead;
        if (exists && n < after) out[(n + before + pulses) * pitch] = served[wrap(next + lead, room)];
        if (exists && n < before) out[(before - 1 - n) * pitch] = served[room + wrap(next + lead, room)];
    }
}

extern "C" __global__ void burg(int stride, int room, const float2* record, int pulses, int order, int before, int after,
                                float2* out, long long pitch, long long first, int gates) {
    extern __shared__ float2 shared[];
    run(shared, stride, room, record, pulses, order, before, after, out, pitch, first, gates);
}

extern "C" __global__ void burg_long(float2* scratch, int stride, int room, const float2* record, int pulses, int order,
                                     int before, int after, float2* out, long long pitch, long long first, int gates) {
    float2* work = scratch + (long long)blockIdx.x * blockDim.y * stride;
    run(work, stride, room, record, pulses, order, before, after, out, pitch, first, gates);
}

constexpr int OWN = 16, MOST_THREADS = 512;

// Shared memory holds two rings of order + RUN, and then the filter.
extern "C" __global__ void burg_wide(const float2* __restrict__ record, int pulses, int order, int before, int after,
                                     float2* __restrict__ out, long long pitch) {
    extern __shared__ float2 shared[];
    __shared__ float2 lasts[MOST_THREADS];
    const int thread = threadIdx.x, room = order + RUN, first = thread * OWN;
    float2 *a = shared + 2 * room, forward[OWN], backward[OWN];
    record += blockIdx.x, out += blockIdx.x;
    float peak = 1e-37f, energy = 0.0f;
#pragma unroll
    for (int i = 0; i < OWN; ++i) {
        forward[i] = first + i < pulses ? record[(first + i) * pitch] : float2{};
        if (first + i < pulses && before >= 0) out[((long long)before + first + i) * pitch] = forward[i];
        peak = fmaxf(peak, fmaxf(fabsf(forward[i].x), fabsf(forward[i].y)));
    }
    const float scale = 1.0f / over_block(peak, Most());
#pragma unroll
    for (int i = 0; i < OWN; ++i) backward[i] = forward[i] = make_float2(forward[i].x * scale, forward[i].y * scale), energy += power(forward[i]);
    const float least = EPSILON * over_block(energy, Add());
    if (thread == 0) a[0] = make_float2(1.0f, 0.0f);

    // Each stage pairs a forward error with the backward one before it. Those without a partner become zeros.
    for (int stage = 1; stage <= order; ++stage) {
        lasts[thread] = backward[OWN - 1];
        __syncthreads();
        float3 sums = {};
#pragma unroll
        for (int i = OWN - 1; i >= 0; --i) {
            const bool is_paired = (unsigned)(first + i - stage) < pulses - stage;
            backward[i] = !is_paired ? float2{} : i ? backward[max(i - 1, 0)] : lasts[max(thread - 1, 0)];
            if (!is_paired) forward[i] = {};
            const float2 product = add_product(make_float2(sums.x, sums.y), forward[i], conjugate(backward[i]));
            sums = {product.x, product.y, sums.z + power(forward[i]) + power(backward[i])};
        }
        sums = over_block(sums, [](float3 p, float3 q) { return float3{p.x + q.x, p.y + q.y, p.z + q.z}; });
        const float gain = sums.z <= least ? 0.0f : -2.0f / sums.z;
        const float2 k = make_float2(gain * sums.x, gain * sums.y);
#pragma unroll
        for (int i = 0; i < OWN; ++i) {
            const float2 f = forward[i];
            forward[i] = add_product(f, k, backward[i]), backward[i] = add_product(backward[i], conjugate(k), f);
        }
        extend_filter(a, stage, k, blockDim.x);
    }
    for (int n = thread; n < order && before >= 0; n += blockDim.x)
        shared[n] = record[(pulses - order + n) * pitch], shared[room + n] = record[(order - 1 - n) * pitch];
    __syncthreads();
    for (int tap = thread; tap <= order && before < 0; tap += blockDim.x) out[tap * pitch] = a[tap];
    for (int done = 0, next = order; thread < 32 && done < max(before, after); done += RUN, next = wrap(next + RUN, room)) {
        predict(shared, room, next, a, order);
        const long long n = done + thread;
        if (n < after) out[(n + before + pulses) * pitch] = shared[wrap(next + thread, room)];
        if (n < before) out[(before - 1 - n) * pitch] = shared[room + wrap(next + thread, room)];
        __syncwarp();
    }
}

// The entropy descent, with all its passes in one launch.
//
// Layout: one block per record and start. It takes a few gates at a time; the phases stay in shared memory.
// Cost:   per pass, 16 bytes read per sample, from the cache, two FFTs and a log1pf.
#include "lines.cuh"

__device__ inline Single unit(Single z, Single otherwise) {
    const float size = hypotf(z.re, z.im);
    return size > 1e-30f ? z * (1 / size) : otherwise;
}

// `floor` is a share of the image's mean power.
extern "C" __global__ void descent(int size, int room, int lanes, long long radices, const int* bins, const Single* chirps,
                                   const Single* records, int gates, const Single* starts, int count, int passes,
                                   float floor, Single* ends, float* entropies) {
    extern __shared__ Single shared[];
    const Lines lines = {shared, size, room, lanes, radices, bins, chirps};
    Single *ahead = shared + room * lanes, *pull = ahead + size;
    const long long problem = blockIdx.x;
    records += problem / count * gates * size, starts += problem * size, ends += problem * size;
    const float energy = energy_of(records, gates * size), per_floor = 1 / (floor * energy / gates + 1e-30f);
    for (int n = threadIdx.x; n < size; n += blockDim.x) ahead[n] = ends[n] = starts[n], pull[n] = 0;

    float terms = 0;
    for (int pass = 0; pass <= passes; ++pass) {
        for (int first = 0; first < gates; first += lanes) {
            __syncthreads();
            lines.each(size, [&](int n, int lane, Single& z) {
                z = first + lane < gates ? records[(first + lane) * size + n] * ahead[n] : Single(0);
            });
            lines.forward();
            if (pass == passes) {
                terms += lines.entropy(1 / fmaxf(size * energy, 1e-30f));
                continue;
            }
            lines.each(size, [&](int, int, Single& z) { z = z * log1pf(power(z) * per_floor); });
            lines.inverse();
            lines.each(size, [&](int n, int lane, Single& z) {
                if (first + lane < gates) z = z * conj(records[(first + lane) * size + n]);
            });
            __syncthreads();
            for (int n = threadIdx.x; n < size; n += blockDim.x) {
                Single sum = pull[n];
                for (int lane = 0; lane < lanes; ++lane) sum = sum + shared[n * lanes + lines.turned(n, lane)];
                pull[n] = sum;
            }
        }
        const float momentum = pass + 1 < passes ? (pass + 1.0f) / (pass + 2) : 0;
        for (int n = threadIdx.x; n < size && pass < passes; n += blockDim.x) {
            const Single now = unit(pull[n], ends[n]);
            ahead[n] = unit(now + (now - ends[n]) * momentum, now), ends[n] = now, pull[n] = 0;
        }
    }
    const double entropy = over_block((double)terms, Add());
    if (threadIdx.x == 0) entropies[problem] = entropy;
}

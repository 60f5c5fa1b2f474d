// One round of the search for the quadratic phase that leaves the least entropy.
//
// Layout: one block per trial and record. It takes a few gates at a time, and the even and the odd samples of their
//         twice oversampled image as two FFTs. Each round starts from the best of the entropies that the last one left.
// Cost:   16 bytes read per sample and trial, from the cache, and two FFTs with a logf per result.
#include "lines.cuh"

constexpr int COARSE_STEPS = 8, ZOOM = 4, MOST_TRIALS = 2 * COARSE_STEPS + 1;

// 0, -1, 1, -2, ...: zero wins a tie.
__device__ inline int steps_of(int trial) { return trial % 2 ? -(trial + 1) / 2 : trial / 2; }

// `entropies` is (records, rounds, MOST_TRIALS). The round after the last only writes `blurs`.
extern "C" __global__ void rate_search(int size, int room, int lanes, long long radices, const int* bins,
                                       const Single* chirps, const Single* spectra, int gates, const double* offsets,
                                       const double* spans, int round, int rounds, float* entropies, double* blurs) {
    extern __shared__ Single shared[];
    const Lines lines = {shared, size, room, lanes, radices, bins, chirps};
    Single* turn = shared + room * lanes;
    const long long record = blockIdx.x;
    spectra += record * gates * size, offsets += record * size, entropies += record * rounds * MOST_TRIALS;

    double blur = 0, step = spans[record] / COARSE_STEPS;
    for (int past = 0; past < round; ++past, step /= ZOOM, entropies += MOST_TRIALS) {
        const bool is_trial = threadIdx.x % 32 < (past ? 2 * ZOOM - 1 : MOST_TRIALS);
        const Best<float> own = {is_trial ? -entropies[threadIdx.x % 32] : -1e30f, threadIdx.x % 32};
        blur += step * steps_of(over_warp(own, First()).place);
    }
    if (round == rounds) {
        if (threadIdx.x == 0) blurs[record] = blur;
        return;
    }
    blur += step * steps_of(blockIdx.y);
    const float share = 1 / fmaxf(2 * size * energy_of(spectra, gates * size), 1e-30f);
    float terms = 0;
    for (int half = 0; half < 2; ++half) {
        for (int bin = threadIdx.x; bin < size; bin += blockDim.x)
            turn[bin] = phasor<float>(-0.5 * blur * offsets[bin] * offsets[bin] + half * bin * (0.5 / size));
        __syncthreads();
        for (int first = 0; first < gates; first += lanes) {
            lines.each(size, [&](int bin, int lane, Single& z) {
                z = first + lane < gates ? spectra[(first + lane) * size + bin] * turn[bin] : Single(0);
            });
            lines.forward();
            terms += lines.entropy(share);
        }
    }
    const double entropy = over_block((double)terms, Add());
    if (threadIdx.x == 0) entropies[blockIdx.y] = entropy;
}

// Phase gradient autofocus, with all its passes in one launch.
//
// Layout: one block per record. It takes a few gates at a time, on twice the bins; the phase stays in shared memory.
// Cost:   per pass, 8 bytes read per sample, from the cache, and two FFTs. A cubic that is not kept costs them again.
#include "lines.cuh"

constexpr int CUBIC = 0, IN_PLACE = 2, MOST_LANES = 8;
constexpr double TURN = 6.283185307179586;

struct Record {
    Lines lines;
    const Single* spectra;
    int gates, bins;
    float share;
    Single *turn, *products;
    unsigned long long* peaks;  // of each lane: the bits of the power, and then the place

    // The entropy with `phase` taken out. It leaves the products of neighbouring bins, for `reach` samples round each peak.
    __device__ double look(const double* phase, int reach) const {
        const int size = lines.size;
        __syncthreads();
        for (int k = threadIdx.x; k < bins; k += blockDim.x) turn[k] = phasor<float>(-phase[k]), products[k] = 0;
        float terms = 0;
        for (int first = 0; first < gates; first += lines.lanes) {
            __syncthreads();
            lines.each(size, [&](int k, int lane, Single& z) {
                z = k < bins && first + lane < gates ? spectra[(first + lane) * bins + k] * turn[k] : Single(0);
            });
            if (threadIdx.x < lines.lanes) peaks[threadIdx.x] = 0;
            lines.forward();
            terms += lines.entropy(share);
            unsigned long long best = 0;
            lines.each(size, [&](int row, int, Single& z) {
                best = max(best, (unsigned long long)__float_as_uint(power(z)) << 32 | lines.bins[row]);
            });
            atomicMax(peaks + threadIdx.x % lines.lanes, best);
            __syncthreads();
            const int peak = (unsigned)peaks[threadIdx.x % lines.lanes];
            lines.each(size, [&](int row, int, Single& z) {
                const int apart = abs(lines.bins[row] - peak);
                z = z * (min(apart, size - apart) <= reach ? 1.0f / size : 0.0f);
            });
            lines.inverse();
            for (int lane = 0; lane < lines.lanes; ++lane) {
                const int own = lines.turned(threadIdx.x, lane);
                const Single centring = phasor<float>(-(float)(unsigned)peaks[own] / size), *z = lines.tile + own;
                for (int k = threadIdx.x + 1; k < bins; k += blockDim.x)
                    products[k] = products[k] + z[k * lines.lanes] * conj(z[(k - 1) * lines.lanes]) * centring;
            }
        }
        const double entropy = over_block((double)terms, Add());
        __syncthreads();
        return entropy;
    }

    template <typename Term> __device__ auto sum(Term term) const {
        decltype(term(0)) total = 0;
        for (int k = threadIdx.x; k < bins; k += blockDim.x) total = total + term(k);
        return over_block(total, Add());
    }

    // `to` becomes `from` plus the running sum of the steps. Step 0 is none.
    template <typename Step> __device__ void advance(double* to, const double* from, Step step) const {
        __syncthreads();
        double carry = 0;
        for (int k = threadIdx.x; threadIdx.x < 32 && k - (int)threadIdx.x < bins; k += 32) {
            double total = k && k < bins ? step(k) : 0;
            for (int gap = 1; gap < 32; gap *= 2) {
                const double before = __shfl_up_sync(0xffffffffu, total, gap);
                if (threadIdx.x >= gap) total += before;
            }
            if (k < bins) to[k] = from[k] + carry + total;
            carry += __shfl_sync(0xffffffffu, total, 31);
        }
        __syncthreads();
    }

    // The parabola without a mean that fits the products' angles, under their sizes as weights.
    __device__ void add_cubic(double* to, const double* from) const {
        const Single all = sum([&](int k) { return products[k]; }), mean = all * (1 / (hypotf(all.re, all.im) + 1e-37f));
        __syncthreads();
        for (int k = threadIdx.x; k < bins; k += blockDim.x) {
            const Single z = products[k] * conj(mean);
            products[k] = {hypotf(z.re, z.im), atan2f(z.im, z.re)};
        }
        const auto weighed = [&](auto term) { return sum([&](int k) { return (double)products[k].re * term(k); }); };
        const double total = weighed([](int) { return 1.0; }) + 1e-300, middle = weighed([](int k) { return k; }) / total;
        const auto linear = [&](int k) { return k - middle; };
        const double spread = weighed([&](int k) { return linear(k) * linear(k); }) + 1e-300;
        const double skew = weighed([&](int k) { return linear(k) * linear(k) * linear(k); }) / spread;
        const auto square = [&, mean_square = spread / total](int k) { return linear(k) * (linear(k) - skew) - mean_square; };
        const double slope = weighed([&](int k) { return products[k].im * linear(k); }) / (spread * TURN);
        const double bend = weighed([&](int k) { return products[k].im * square(k); }) /
                            ((weighed([&](int k) { return square(k) * square(k); }) + 1e-300) * TURN);
        advance(to, from, [&](int k) { return slope * linear(k) + bend * square(k); });
    }

    // `weight` is the power of each bin.
    __device__ void straighten(double* phase, const double* weight) const {
        const auto weighed = [&](auto term) { return sum([&](int k) { return weight[k] * term(k); }); };
        const double total = weighed([](int) { return 1.0; }) + 1e-300, middle = weighed([](int k) { return k; }) / total;
        const double mean = weighed([&](int k) { return phase[k]; }) / total;
        const double slope = weighed([&](int k) { return (k - middle) * phase[k]; }) /
                             (weighed([&](int k) { return (k - middle) * (k - middle); }) + 1e-300);
        for (int k = threadIdx.x; k < bins; k += blockDim.x) phase[k] -= mean + slope * (k - middle);
    }
};

extern "C" __global__ void pga(int size, int room, int lanes, long long radices, const int* places, const Single* chirps,
                               const Single* spectra, int gates, const int* reaches, int passes, int form, Single* out) {
    extern __shared__ Single shared[];
    __shared__ unsigned long long peaks[MOST_LANES];
    const int bins = size / 2;
    Single* turn = shared + room * lanes;
    double *kept = reinterpret_cast<double*>(turn + 2 * bins), *other = kept + bins;  // a cubic on trial, or the weights
    spectra += (long long)blockIdx.x * gates * bins;
    const float share = 1 / fmaxf(size * energy_of(spectra, gates * bins), 1e-30f);
    const Record record = {{shared, size, room, lanes, radices, places, chirps}, spectra, gates, bins, share, turn, turn + bins, peaks};
    for (int k = threadIdx.x; k < bins; k += blockDim.x) {
        float weight = 0;
        for (int gate = 0; gate < gates && form == IN_PLACE; ++gate) weight += power(spectra[gate * bins + k]);
        kept[k] = 0, other[k] = weight;
    }
    double least = 0;
    for (int pass = 0, is_trial = false; pass < passes + is_trial;) {
        const double entropy = record.look(is_trial ? other : kept, reaches[min(pass, passes - 1)]);
        if (is_trial && !(entropy < least)) {
            is_trial = false;
            continue;
        }
        if (is_trial) {
            double* better = other;
            other = kept, kept = better;
        }
        if (pass++ == passes) break;
        least = entropy, is_trial = form == CUBIC;
        if (form == CUBIC) record.add_cubic(other, kept);
        else record.advance(kept, kept, [&](int k) { return atan2f(record.products[k].im, record.products[k].re) / TURN; });
        if (form == IN_PLACE) record.straighten(kept, other);
    }
    for (int k = threadIdx.x; k < bins; k += blockDim.x) out[(long long)blockIdx.x * bins + k] = phasor<float>(-kept[k]);
}

// FFTs of a few short lines at once by one block, in place in shared memory, for kernels that loop round them.
//
// Sample `row` of line `lane` is tile[row * lanes + lane], so that neighbouring threads use neighbouring banks.
// `forward` leaves the bins in the order of `bins`, and `inverse` takes them so. Neither scales. A length with a prime
// factor above 5 becomes a convolution of `room` samples (Bluestein). Both begin and end with a barrier.
#include "complex.cuh"
#include "reduce.cuh"

struct Lines {
    Single* tile;
    int size, room, lanes;  // `lanes` is a power of two
    long long radices;      // four bits each, the first step's lowest
    const int* bins;        // the bin in each row
    const Single* chirps;   // `size` of Bluestein's chirp, then `room` of its kernel's spectrum

    // `step(row, lane, sample)`, for so many rows. A thread keeps its lane.
    template <typename Step> __device__ void each(int rows, Step step) const {
        for (int i = threadIdx.x; i < rows * lanes; i += blockDim.x) step(i >> (__ffs(lanes) - 1), i & (lanes - 1), tile[i]);
    }

    // Any order will do for a sum over a row's lanes, and this one spreads the threads over the banks.
    __device__ int turned(int row, int lane) const { return (row / 2 + lane) & (lanes - 1); }

    template <int RADIX, bool INVERSE> static __device__ void dft(Single* z) {
        const auto minus_j = [](Single a) { return INVERSE ? Single(-a.im, a.re) : Single(a.im, -a.re); };
        const Single a = z[0];
        if constexpr (RADIX == 2) {
            z[0] = a + z[1], z[1] = a - z[1];
        } else if constexpr (RADIX == 3) {
            const Single sum = z[1] + z[2], even = a - sum * 0.5f, odd = minus_j(z[1] - z[2]) * 0.866025404f;
            z[0] = a + sum, z[1] = even + odd, z[2] = even - odd;
        } else if constexpr (RADIX == 4) {
            const Single even = a + z[2], odd = z[1] + z[3], less = a - z[2], other = minus_j(z[1] - z[3]);
            z[0] = even + odd, z[1] = less + other, z[2] = even - odd, z[3] = less - other;
        } else {
            constexpr float C1 = 0.309016994f, C2 = -0.809016994f, S1 = 0.951056516f, S2 = 0.587785252f;
            const Single outer = z[1] + z[4], inner = z[2] + z[3], far = minus_j(z[1] - z[4]), near = minus_j(z[2] - z[3]);
            const Single one = a + outer * C1 + inner * C2, two = a + outer * C2 + inner * C1;
            const Single odd_one = far * S1 + near * S2, odd_two = far * S2 - near * S1;
            z[0] = a + outer + inner, z[1] = one + odd_one, z[2] = two + odd_two, z[3] = two - odd_two, z[4] = one - odd_one;
        }
    }

    template <int RADIX, bool INVERSE> __device__ void butterflies(int gap) const {
        const float per_gap = 1.0f / gap, angle = (INVERSE ? 6.28318531f : -6.28318531f) / (RADIX * gap);
        each(room / RADIX, [&](int number, int lane, Single&) {
            const int group = (number + 0.5f) * per_gap, within = number - group * gap;
            Single *first = tile + (group * RADIX * gap + within) * lanes + lane, z[RADIX], root;
            __sincosf(angle * within, &root.im, &root.re);
#pragma unroll
            for (int k = 0; k < RADIX; ++k) z[k] = first[k * gap * lanes];
            if (!INVERSE) dft<RADIX, INVERSE>(z);
            Single turn = root;
#pragma unroll
            for (int k = 1; k < RADIX; ++k, turn = turn * root) z[k] = z[k] * turn;
            if (INVERSE) dft<RADIX, INVERSE>(z);
#pragma unroll
            for (int k = 0; k < RADIX; ++k) first[k * gap * lanes] = z[k];
        });
    }

    template <bool INVERSE> __device__ void steps() const {
        const int count = (67 - __clzll(radices)) / 4;
#pragma unroll 1
        for (int step = 0, gap = INVERSE ? 1 : room; step < count; ++step) {
            const int radix = radices >> 4 * (INVERSE ? count - 1 - step : step) & 15;
            if (!INVERSE) gap /= radix;
            __syncthreads();
            if (radix == 4) butterflies<4, INVERSE>(gap);
            else if (radix == 2) butterflies<2, INVERSE>(gap);
            else if (radix == 3) butterflies<3, INVERSE>(gap);
            else butterflies<5, INVERSE>(gap);
            if (INVERSE) gap *= radix;
        }
        __syncthreads();
    }

    __device__ void transform(bool is_inverse) const {
        const bool is_convolved = room > size;
        const auto weigh = [&](int rows, int given, const Single* table) {
            each(rows, [&](int row, int, Single& z) {
                z = row < given ? z * (is_inverse ? conj(table[row]) : table[row]) : Single(0);
            });
        };
        if (is_convolved) __syncthreads(), weigh(room, size, chirps);
        if (is_convolved || !is_inverse) steps<false>();
        if (is_convolved) weigh(room, room, chirps + size);
        if (is_convolved || is_inverse) steps<true>();
        if (is_convolved) weigh(size, size, chirps), __syncthreads();
    }

    __device__ void forward() const { transform(false); }
    __device__ void inverse() const { transform(true); }

    // This thread's part of -sum(s ln s), where s is each sample's power times `share`.
    __device__ float entropy(float share) const {
        float terms = 0;
        each(size, [&](int, int, Single& z) { terms -= power(z) * share * logf(power(z) * share + 1e-30f); });
        return terms;
    }
};

__device__ inline float energy_of(const Single* samples, int count) {
    float energy = 0;
    for (int i = threadIdx.x; i < count; i += blockDim.x) energy += power(samples[i]);
    return over_block(energy, Add());
}

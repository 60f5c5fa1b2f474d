// The Capon spectrum as mean / |V a|^2, where V is the inverse Cholesky factor of a gate's loaded covariance, scaled
// to a mean diagonal of 1. A sum of squares does not cancel on a peak, as a product with R^-1 would.
// Gates that single precision cannot factor are flagged, and the two _double kernels do only those again.
//
// Triangles are stored as (entries, gates), row by row. For M channels:
// Layout: capon_covariance has one gate per lane and a 4 x 4 block of the triangle in each thread's registers. The
//         warps of a block share 32 gates, and so their loads.
//         capon_factor has one warp per gate, with the triangle in shared memory and one row per lane.
//         capon has one gate per lane and 8 angles per warp, with the block's steering vectors in shared memory.
// Cost:   capon_covariance reads 8 bytes per sample (and M / 4 more times from the cache), for 2 M multiply-adds.
//         capon_factor reads and writes 4 M^2 bytes per gate, for 4 M^3 / 3 multiply-adds.
//         capon writes 4 bytes per angle and gate, for 2 M^2 multiply-adds and M^2 / 2 bytes from the cache.
// A launch serves `gates` columns from `first` on, of a cube and a result that are `pitch` wide.

constexpr unsigned WHOLE_WARP = 0xffffffffu;
constexpr int BLOCK = 4;   // channels
constexpr int PASS = 64;   // snapshots: summing in passes keeps the rounding of long sums small
constexpr int ANGLES = 8;  // per thread

__device__ inline long long by_rows(int row, int column, int gates) {
    return (long long)(row * (row + 1) / 2 + column) * gates;
}

// sum + a conj(b)
template <class Sum, class Term>
__device__ inline void add_conjugate(Sum& sum, Term a, Term b) {
    using Real = decltype(sum.x);
    const Real ax = a.x, ay = a.y, bx = b.x, by = b.y;
    sum.x = fma(ay, by, fma(ax, bx, sum.x)), sum.y = fma(-ax, by, fma(ay, bx, sum.y));
}

template <class Complex>
__device__ inline void add_product(Complex& sum, Complex a, Complex b) {
    sum.x = fma(-a.y, b.y, fma(a.x, b.x, sum.x)), sum.y = fma(a.x, b.y, fma(a.y, b.x, sum.y));
}

template <class Complex>
__device__ inline void covariance(const float2* __restrict__ cube, int channels, int snapshots, long long pitch,
                                  long long first, int gates, const bool* wanted, Complex* __restrict__ sums) {
    const int side = (channels + BLOCK - 1) / BLOCK, count = side * (side + 1) / 2;
    const int per_tile = (count + blockDim.y - 1) / blockDim.y;
    const int gate = blockIdx.x / per_tile * 32 + threadIdx.x;
    int down = 0, across = blockIdx.x % per_tile * blockDim.y + threadIdx.y;
    if (gate >= gates || across >= count || (wanted && !wanted[gate])) return;
    while (across > down) across -= ++down;

    const long long plane = snapshots * pitch;
    for (int start = 0; start < snapshots; start += PASS) {
        Complex sum[BLOCK][BLOCK] = {};
#pragma unroll 1
        for (int snapshot = start; snapshot < min(start + PASS, snapshots); ++snapshot) {
            const float2* sample = cube + snapshot * pitch + first + gate;
            float2 x[BLOCK], y[BLOCK];
#pragma unroll
            for (int i = 0; i < BLOCK; ++i) {
                x[i] = sample[min(BLOCK * down + i, channels - 1) * plane];
                y[i] = sample[min(BLOCK * across + i, channels - 1) * plane];
            }
#pragma unroll
            for (int i = 0; i < BLOCK * BLOCK; ++i) add_conjugate(sum[i / BLOCK][i % BLOCK], x[i / BLOCK], y[i % BLOCK]);
        }
#pragma unroll
        for (int i = 0; i < BLOCK * BLOCK; ++i) {
            const int row = BLOCK * down + i / BLOCK, column = BLOCK * across + i % BLOCK;
            if (row >= channels || column > row) continue;
            Complex& total = sums[by_rows(row, column, gates) + gate];
            const Complex part = sum[i / BLOCK][i % BLOCK];
            total = start ? Complex{total.x + part.x, total.y + part.y} : part;
        }
    }
}

extern "C" __global__ void capon_covariance(const float2* cube, int channels, int snapshots, long long pitch,
                                            long long first, int gates, float2* sums) {
    covariance(cube, channels, snapshots, pitch, first, gates, nullptr, sums);
}

extern "C" __global__ void capon_covariance_double(const float2* cube, int channels, int snapshots, long long pitch,
                                                   long long first, int gates, const bool* flagged, double2* sums) {
    covariance(cube, channels, snapshots, pitch, first, gates, flagged, sums);
}

template <class Real>
__device__ inline Real warp_sum(Real value) {
    for (int step = 16; step; step /= 2) value += __shfl_xor_sync(WHOLE_WARP, value, step);
    return value;
}

// A lower triangle by columns, so that the lanes, which hold rows, fall in different banks.
template <class Complex>
struct Triangle {
    Complex* entries;
    int order;
    __device__ Complex& operator()(int row, int column) const {
        return entries[column * order - column * (column + 1) / 2 + row];
    }
};

// L for scale A + least I, in place, with 1 / L on the diagonal. A lane has two rows, 32 apart.
template <class Complex, class Real>
__device__ inline void cholesky(Triangle<Complex> a, Real scale, Real least) {
    for (int j = 0; j < a.order; ++j) {
        Real inverse = 0;
        for (int i = j + threadIdx.x; i - threadIdx.x < a.order; i += 32) {
            Complex rest = {};
            if (i < a.order) {
                for (int k = 0; k < j; ++k) add_conjugate(rest, a(i, k), a(j, k));
                rest = {a(i, j).x * scale - rest.x, a(i, j).y * scale - rest.y};
            }
            if (i - threadIdx.x == j) {
                const Real pivot = __shfl_sync(WHOLE_WARP, rest.x, 0);
                inverse = 1 / sqrt(least + (pivot < 0 ? 0 : pivot));  // only rounding is negative; a NaN stays
            }
            if (i < a.order) a(i, j) = i == j ? Complex{inverse, 0} : Complex{rest.x * inverse, rest.y * inverse};
        }
        __syncwarp();
    }
}

// V from L, in place. Returns trace(V^H V).
template <class Complex>
__device__ inline auto invert(Triangle<Complex> a) {
    decltype(Complex().x) trace = 0;
    for (int j = a.order - 1; j >= 0; --j) {
        const auto inverse = a(j, j).x;
        Complex sum[2] = {};
#pragma unroll
        for (int half = 0; half < 2; ++half) {
            const int i = j + 1 + threadIdx.x + 32 * half;
            for (int k = j + 1; k <= i && i < a.order; ++k) add_product(sum[half], a(i, k), a(k, j));
        }
        __syncwarp();
#pragma unroll
        for (int half = 0; half < 2; ++half) {
            const int i = j + 1 + threadIdx.x + 32 * half;
            const Complex entry = {-sum[half].x * inverse, -sum[half].y * inverse};
            if (i < a.order) a(i, j) = entry;
            trace += entry.x * entry.x + entry.y * entry.y;
        }
        if (threadIdx.x == 0) trace += inverse * inverse;
        __syncwarp();
    }
    return warp_sum(trace);
}

template <bool AGAIN, class Complex, class Real>
__device__ inline void factor(const Complex* sums, int channels, int snapshots, int gates, Real loading, float limit,
                              bool* flagged, float2* factors, float* means) {
    extern __shared__ double2 shared[];
    const int warps = blockDim.y, lead = blockIdx.x * warps, entries = channels * (channels + 1) / 2;
    const auto triangle = [&](int warp) {
        return Triangle<Complex>{reinterpret_cast<Complex*>(shared) + warp * (entries | 1), channels};
    };
    const auto wanted = [&](int warp) { return lead + warp < gates && (!AGAIN || flagged[lead + warp]); };

    // To load and store, neighbouring threads take neighbouring gates.
    const int thread = 32 * threadIdx.y + threadIdx.x, served = thread % warps;
    for (int i = 0; i < channels && wanted(served); ++i)
        for (int j = thread / warps; j <= i; j += 32) triangle(served)(i, j) = sums[by_rows(i, j, gates) + lead + served];
    __syncthreads();

    if (wanted(threadIdx.y)) {
        const Triangle<Complex> a = triangle(threadIdx.y);
        Real mean = 0;
        for (int i = threadIdx.x; i < channels; i += 32) mean += a(i, i).x / channels;
        mean = warp_sum(mean);
        __syncwarp();
        const Real empty = mean < Real(1e-37);  // such a gate becomes the identity
        cholesky(a, 1 / (mean + empty), loading + empty);
        const Real trace = invert(a);
        if (threadIdx.x == 0) {
            means[lead + threadIdx.y] = mean / snapshots;
            // A factor that broke down leaves NaN, but so does a NaN in the data, which double would not mend.
            if (!AGAIN) flagged[lead + threadIdx.y] = !(trace <= limit) && !isnan(mean);
        }
    }
    __syncthreads();

    for (int i = 0; i < channels && wanted(served); ++i) {
        for (int j = thread / warps; j <= i; j += 32) {
            const Complex entry = triangle(served)(i, j);
            factors[by_rows(i, j, gates) + lead + served] = make_float2(entry.x, entry.y);
        }
    }
}

// In place. Flags the gates whose trace(R^-1) is over `limit`.
extern "C" __global__ void capon_factor(float2* factors, int channels, int snapshots, int gates, float loading,
                                        float limit, bool* flagged, float* means) {
    factor<false>(factors, channels, snapshots, gates, loading, limit, flagged, factors, means);
}

extern "C" __global__ void capon_factor_double(const double2* sums, int channels, int snapshots, int gates,
                                               double loading, bool* flagged, float2* factors, float* means) {
    factor<true>(sums, channels, snapshots, gates, loading, 0.0f, flagged, factors, means);
}

extern "C" __global__ void capon(const float2* __restrict__ factors, const float* __restrict__ means, int channels,
                                 const float2* __restrict__ steering, int angles, float* __restrict__ out,
                                 long long pitch, long long first, int gates) {
    extern __shared__ double2 shared[];
    const int width = ANGLES * blockDim.y, per_tile = (angles + width - 1) / width;
    const int gate = blockIdx.x / per_tile * 32 + threadIdx.x, lead = blockIdx.x % per_tile * width + ANGLES * threadIdx.y;
    if (lead >= angles) return;
    float2* vectors = reinterpret_cast<float2*>(shared) + threadIdx.y * channels * ANGLES;
    for (int i = threadIdx.x; i < channels * ANGLES; i += 32)
        vectors[i] = steering[(long long)(i / ANGLES) * angles + min(lead + i % ANGLES, angles - 1)];
    __syncwarp();
    if (gate >= gates) return;

    float norm[ANGLES] = {};
    for (int top = 0; top < channels; top += BLOCK) {
        float2 white[BLOCK][ANGLES] = {};
#pragma unroll 1
        for (int j = 0; j < min(top + BLOCK, channels); ++j) {
#pragma unroll
            for (int i = 0; i < BLOCK; ++i) {
                const int row = top + i;
                const float2 entry = j <= row && row < channels ? factors[by_rows(row, j, gates) + gate] : float2{};
#pragma unroll
                for (int k = 0; k < ANGLES; ++k) add_product(white[i][k], entry, vectors[j * ANGLES + k]);
            }
        }
#pragma unroll
        for (int i = 0; i < BLOCK * ANGLES; ++i) {
            const float2 z = white[i / ANGLES][i % ANGLES];
            norm[i % ANGLES] += z.x * z.x + z.y * z.y;
        }
    }
#pragma unroll
    for (int k = 0; k < ANGLES; ++k)
        if (lead + k < angles) out[(lead + k) * pitch + first + gate] = means[gate] / norm[k];
}

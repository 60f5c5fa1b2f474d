// Cell-averaging CFAR by running sums, down the columns and then along the rows. The cost does not depend on the window.
//
// Layout: a block takes a strip of columns, with the window's margin, down a run of rows. Each thread keeps the sums
//         of one column, and a scan over the block joins them. Nothing but the hits is written.
// Cost:   5 bytes of new traffic and about 250 float additions per cell; four repeated reads come from the caches.
//
// A float running sum keeps the rounding error of every bright target that has passed through it, so the sums are
// pairs of floats. They hold 46 bits, without the cost of double.

constexpr unsigned WHOLE_WARP = 0xffffffffu;

struct Sum {
    float high, low;
};

__device__ inline Sum operator+(Sum a, Sum b) {
    const float high = a.high + b.high, from_b = high - a.high;
    const float low = (a.high - (high - from_b)) + (b.high - from_b) + (a.low + b.low);
    const float total = high + low;
    return {total, low - (total - high)};
}

__device__ inline Sum operator+(Sum a, float b) { return a + Sum{b, 0.0f}; }

// Of this lane and those before it.
__device__ inline Sum running(Sum value) {
    for (int step = 1; step < 32; step *= 2) {
        const Sum before = {__shfl_up_sync(WHOLE_WARP, value.high, step), __shfl_up_sync(WHOLE_WARP, value.low, step)};
        if (threadIdx.x % 32 >= step) value = value + before;
    }
    return value;
}

// Sizes are halves: `guard` and `window` down the rows, `inner` and `outer` across. `bad` is set by a negative or
// non-finite power.
extern "C" __global__ void cfar(const float* __restrict__ power, int rows, int columns, int guard, int window, int inner,
                                int outer, int run, const int* row_class, const int* column_class, const float* factor,
                                int column_classes, bool* __restrict__ hits, int* bad) {
    __shared__ float nears[1024], fars[1024];
    __shared__ Sum of_warps[32];
    const int thread = threadIdx.x, width = blockDim.x - 2 * outer, across = (columns + width - 1) / width;
    // A thread sums the column at which the window of the cell that it judges ends.
    const int first = blockIdx.x / across * run, summed = blockIdx.x % across * width - outer + thread;
    const int judged = summed - outer;
    const bool judges = thread >= 2 * outer && judged < columns, sums = summed >= 0 && summed < columns;
    const auto cell = [=](int row) { return sums && row >= 0 && row < rows ? power[(long long)row * columns + summed] : 0.0f; };
    const auto back = [=](const float* values, int count) { return thread >= count ? values[thread - count] : 0.0f; };
    factor += judges ? column_class[judged] : 0;

    Sum near = {}, far = {};  // over the guard's rows and the window's others, for the row before the first
    for (int row = max(first - 1 - window, 0); row < min(first + window, rows); ++row) {
        if (abs(row - (first - 1)) <= guard) near = near + cell(row);
        else far = far + cell(row);
    }
    for (int row = first; row < min(first + run, rows); ++row) {
        const float enters = cell(row + guard), leaves = cell(row - guard - 1);
        near = near + enters + -leaves;
        far = far + cell(row + window) + -enters + leaves + -cell(row - window - 1);
        nears[thread] = near.high, fars[thread] = far.high;
        __syncthreads();
        Sum ring = running(Sum{far.high, 0.0f} + -back(fars, 2 * outer + 1) + near.high + -back(nears, outer - inner) +
                           back(nears, outer + inner + 1) + -back(nears, 2 * outer + 1));
        if (thread % 32 == 31) of_warps[thread / 32] = ring;
        __syncthreads();
        const Sum before = running(thread % 32 < thread / 32 ? of_warps[thread % 32] : Sum{});
        ring = ring + Sum{__shfl_sync(WHOLE_WARP, before.high, 31), __shfl_sync(WHOLE_WARP, before.low, 31)};
        if (!judges) continue;
        const float own = power[(long long)row * columns + judged];
        hits[(long long)row * columns + judged] = own > factor[(long long)row_class[row] * column_classes] * fmaxf(ring.high, 0.0f);
        if (!(own >= 0.0f && isfinite(own))) *bad = 1;
    }
}

// Cell-averaging CFAR by running sums, down the columns and then along the rows. The cost does not depend on the window.
//
// Layout: cfar_columns has one thread per column and run of rows; cfar_rows has one warp per row. Both are coalesced.
// Cost:   about 25 bytes of new traffic and 170 float additions per cell; repeated reads come from the caches.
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

// Per cell, the sum over the guard's rows and over the window's other rows. `bad` is set by a negative or
// non-finite power.
extern "C" __global__ void cfar_columns(const float* __restrict__ power, int rows, int columns, int guard, int window,
                                        int run, float* __restrict__ inner, float* __restrict__ outer, int* bad) {
    const int across = (columns + blockDim.x - 1) / blockDim.x;
    const int first = blockIdx.x / across * run, column = blockIdx.x % across * blockDim.x + threadIdx.x;
    if (column >= columns) return;
    const auto cell = [=](int row) { return row >= 0 && row < rows ? power[(long long)row * columns + column] : 0.0f; };

    Sum near = {}, far = {};  // for the row before the first
    for (int row = max(first - 1 - window, 0); row < min(first + window, rows); ++row) {
        if (abs(row - (first - 1)) <= guard) near = near + cell(row);
        else far = far + cell(row);
    }
    for (int row = first; row < min(first + run, rows); ++row) {
        const float enters = cell(row + guard), leaves = cell(row - guard - 1);
        near = near + enters + -leaves;
        far = far + cell(row + window) + -enters + leaves + -cell(row - window - 1);
        inner[(long long)row * columns + column] = near.high;
        outer[(long long)row * columns + column] = far.high;
        if (!(cell(row) >= 0.0f && isfinite(cell(row)))) *bad = 1;
    }
}

// The ring is `outer` over the whole window, and `inner` over the window's columns outside the guard.
extern "C" __global__ void cfar_rows(const float* __restrict__ power, const float* __restrict__ inner,
                                     const float* __restrict__ outer, int rows, int columns, int guard, int window,
                                     const int* row_class, const int* column_class, const float* factor,
                                     int column_classes, bool* __restrict__ hits) {
    const int row = blockIdx.x * blockDim.y + threadIdx.y, lane = threadIdx.x;
    if (row >= rows) return;
    const long long start = (long long)row * columns;
    const float* factors = factor + (long long)row_class[row] * column_classes;
    const auto at = [=](const float* sums, int column) {
        return column >= 0 && column < columns ? sums[start + column] : 0.0f;
    };

    Sum carry = {};
    for (int first = -((window + 31) / 32 * 32); first < columns; first += 32) {
        const int column = first + lane;
        Sum ring = Sum{at(outer, column + window), 0.0f} + -at(outer, column - window - 1) +
                   at(inner, column + window) + -at(inner, column + guard) + at(inner, column - guard - 1) +
                   -at(inner, column - window - 1);
        for (int step = 1; step < 32; step *= 2) {
            const Sum before = {__shfl_up_sync(WHOLE_WARP, ring.high, step), __shfl_up_sync(WHOLE_WARP, ring.low, step)};
            if (lane >= step) ring = ring + before;
        }
        ring = ring + carry;
        carry = {__shfl_sync(WHOLE_WARP, ring.high, 31), __shfl_sync(WHOLE_WARP, ring.low, 31)};
        if (column >= 0 && column < columns)
            hits[start + column] = power[start + column] > factors[column_class[column]] * fmaxf(ring.high, 0.0f);
    }
}

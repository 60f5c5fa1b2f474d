// A weighted running mean of a map in which NaN does not count.
//
// Layout: one thread per value of the result. Neighbours read the same few rows, which stay in the first cache.
// Cost:   one cached read and two additions per tap of the two-dimensional window; the windows in use have under 100.

// `taps` holds the `down` taps of the rows, and then the `across` taps of the columns.
extern "C" __global__ void smooth(const float* __restrict__ values, int rows, int columns, const float* __restrict__ taps,
                                  int down, int across, int row_stride, int column_stride, float* __restrict__ out,
                                  int out_rows, int out_columns) {
    const long long index = (long long)blockIdx.x * blockDim.x + threadIdx.x;
    if (index >= (long long)out_rows * out_columns) return;
    const int top = index / out_columns * row_stride - (down - row_stride) / 2;
    const int left = index % out_columns * column_stride - (across - column_stride) / 2;

    float total = 0.0f, weight = 0.0f;
    for (int row = max(top, 0); row < min(top + down, rows); ++row) {
        const float row_tap = taps[row - top];
        for (int column = max(left, 0); column < min(left + across, columns); ++column) {
            const float value = values[(long long)row * columns + column], tap = row_tap * taps[down + column - left];
            if (!isnan(value)) total += tap * value, weight += tap;
        }
    }
    out[index] = total / weight;
}

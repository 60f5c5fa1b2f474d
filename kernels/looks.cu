// The mean and the highest power of each cell of an image. Zero and NaN are no data.
//
// Layout: one thread per cell. A warp's reads of one row of pixels are side by side, so each sector is fetched once.
// Cost:   the image is read once, and 8 bytes are written per cell.

// `parts` is 2 for complex pixels and 1 for amplitudes. `out` is (2, cell_rows, cell_columns).
extern "C" __global__ void looks(const float* __restrict__ pixels, int rows, int columns, int parts, int height,
                                 int width, float* __restrict__ out, int cell_rows, int cell_columns) {
    const long long cell = (long long)blockIdx.x * blockDim.x + threadIdx.x, cells = (long long)cell_rows * cell_columns;
    if (cell >= cells) return;
    const int top = cell / cell_columns * height, left = cell % cell_columns * width;

    float total = 0.0f, count = 0.0f, peak = 0.0f;
    for (int row = top; row < min(top + height, rows); ++row) {
        for (int column = left; column < min(left + width, columns); ++column) {
            const float* pixel = pixels + ((long long)row * columns + column) * parts;
            const float power = pixel[0] * pixel[0] + (parts == 2 ? pixel[1] * pixel[1] : 0.0f);
            if (power > 0.0f) total += power, count += 1.0f, peak = fmaxf(peak, power);
        }
    }
    out[cell] = total / count;
    out[cells + cell] = count > 0.0f ? peak : total / count;
}

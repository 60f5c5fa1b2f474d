// Adding a batch of dwells to a ground map, by inverse mapping.
//
// Layout: one thread per pixel, in blocks of 32 columns x 8 rows. It sums its beams in
//         registers, so the map is touched once and needs no atomics. Neighbours read the same few gates.
// Cost:   per beam that covers a pixel, 4 cached reads, 2 square roots, an arcsine and an exponential; per covered
//         pixel, 8 bytes read and 8 written.

// `MosaicPlan.spans`, with one thread for each.
extern "C" __global__ void mosaic_spans(const double* x, const double* y, const double* outermost, const double* platform,
                                        const double* slopes, int count, int rows, int columns, int* spans) {
    const long long index = (long long)blockIdx.x * blockDim.x + threadIdx.x, beam = index / 2 / rows, line = index / 2 % rows;
    if (beam >= count) return;
    const double ahead = fmax(y[line], 0.0) * slopes[2 * beam + index % 2];
    const double edge = fmin(fmax(ahead, -outermost[line]), outermost[line]) + platform[beam];
    int low = 0;
    for (int high = columns; low < high;) {
        if (x[(low + high) / 2] < edge) low = (low + high) / 2 + 1;
        else high = (low + high) / 2;
    }
    spans[index] = low;
}

// `beams` is (count, 3): the platform's x, and the sine and cosine of the angle. `spans` is (count, rows, 2).
// `constants`: altitude, near range, gates per metre, bins per sine, and the gain's exponent per square radian.
extern "C" __global__ void mosaic(const float* __restrict__ dwells, int bins, int count, int gates,
                                  const float* __restrict__ x, const float* __restrict__ y,
                                  const float* __restrict__ beams, const int* __restrict__ spans,
                                  const float* __restrict__ constants, float* __restrict__ total,
                                  float* __restrict__ weight, int rows, int columns) {
    const int across = (columns + blockDim.x - 1) / blockDim.x, line = blockIdx.x / across * blockDim.y + threadIdx.y;
    const int column = blockIdx.x % across * blockDim.x + threadIdx.x;
    if (line >= rows || column >= columns) return;
    const long long pitch = (long long)count * gates;
    const float aside = y[line];

    float sum = 0.0f, squares = 0.0f;
    for (int beam = 0; beam < count; ++beam) {
        const int* span = spans + 2 * ((long long)beam * rows + line);
        if (column < span[0] || column >= span[1]) continue;
        const float ahead = x[column] - beams[3 * beam], sine = beams[3 * beam + 1], cosine = beams[3 * beam + 2];
        const float square = ahead * ahead + aside * aside;
        const float ground = sqrtf(square), slant = sqrtf(square + constants[0] * constants[0]);
        const float row = bins / 2 + constants[3] * (ahead - ground * sine) / slant;
        const float gate = (slant - constants[1]) * constants[2];
        if (!(row >= 0.0f && row < bins - 1 && gate >= 0.0f && gate < gates - 1)) continue;

        const int i = row, j = gate;
        const float* at = dwells + i * pitch + (long long)beam * gates + j;
        const float above = at[0] + (at[1] - at[0]) * (gate - j);
        const float below = at[pitch] + (at[pitch + 1] - at[pitch]) * (gate - j);
        const float off = asinf((ahead * cosine - aside * sine) / ground), gain = expf(-constants[4] * off * off);
        sum += gain * (above + (below - above) * (row - i));
        squares += gain * gain;
    }
    if (squares > 0.0f) {
        total[(long long)line * columns + column] += sum;
        weight[(long long)line * columns + column] += squares;
    }
}

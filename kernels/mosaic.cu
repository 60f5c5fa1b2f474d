// Adding a batch of dwells to a ground map, by inverse mapping.
//
// Layout: one thread per pixel of the batch's bounding box, in blocks of 32 columns x 8 rows. It sums its beams in
//         registers, so the map is touched once and needs no atomics. Neighbours read the same few gates.
// Cost:   per beam that covers a pixel, 4 cached reads, 2 square roots, an arcsine and an exponential; per covered
//         pixel, 8 bytes read and 8 written.

// `beams` is (count, 3): the platform's x, and the sine and cosine of the angle. `spans` is (count, rows, 2).
// `constants`: altitude, near range, gates per metre, bins per sine, and the gain's exponent per square radian.
extern "C" __global__ void mosaic(const float* __restrict__ dwells, int bins, int count, int gates,
                                  const float* __restrict__ x, const float* __restrict__ y,
                                  const float* __restrict__ beams, const int* __restrict__ spans,
                                  const float* __restrict__ constants, float* __restrict__ total,
                                  float* __restrict__ weight, int rows, int columns, int top, int left, int across) {
    const int line = top + blockIdx.x / across * blockDim.y + threadIdx.y;
    const int column = left + blockIdx.x % across * blockDim.x + threadIdx.x;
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

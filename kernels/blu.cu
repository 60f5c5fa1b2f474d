// BLU resampling as an 8-tap gather over pulses, for a batch of patches.
//
// Layout: one thread per output sample, in blocks of 32 gates x 8 rows. Those rows read mostly the same pulses, and the
//         lanes of a warp nearly always share a stencil, so the tables are broadcast.
// Cost:   8 bytes read (and 7 more times from the cache) and 8 written per sample, for 52 multiply-adds.

constexpr int TAPS = 8;

// `before` (patches, pulses) and `after` (patches, height) are factors on the input and output rows.
extern "C" __global__ void blu(const float2* __restrict__ data, int pulses, int gates, const int* __restrict__ anchors,
                               int rows, const long long* __restrict__ first_runs, const int* __restrict__ starts,
                               const int* __restrict__ stencils, const int* __restrict__ offsets,
                               const float* __restrict__ weights, const float2* __restrict__ before,
                               const float2* __restrict__ after, const int* __restrict__ corners,
                               float2* __restrict__ out, int height, int width) {
    const int across = (width + 31) / 32, down = (height + blockDim.y - 1) / blockDim.y;
    const long long patch = blockIdx.x / across / down;
    const int line = blockIdx.x / across % down * blockDim.y + threadIdx.y, column = blockIdx.x % across * 32 + threadIdx.x;
    if (line >= height || column >= width) return;
    const int row = corners[2 * patch] + line, gate = corners[2 * patch + 1] + column;

    float2 sum = {};
    if (row >= 0 && row < rows && gate >= 0 && gate < gates) {
        long long run = first_runs[row];
        for (long long beyond = first_runs[row + 1]; beyond - run > 1;) {
            const long long middle = (run + beyond) / 2;
            (starts[middle] <= gate ? run : beyond) = middle;
        }
        if (const long long stencil = stencils[run]; stencil >= 0) {
#pragma unroll
            for (int tap = 0; tap < TAPS; ++tap) {
                const long long pulse = anchors[row] + offsets[TAPS * stencil + tap];
                const float2 z = data[pulse * gates + gate], turn = before[patch * pulses + pulse];
                const float weight = weights[TAPS * stencil + tap];
                sum.x += weight * (z.x * turn.x - z.y * turn.y), sum.y += weight * (z.x * turn.y + z.y * turn.x);
            }
        }
    }
    const float2 turn = after[patch * height + line];
    out[(patch * height + line) * width + column] = make_float2(sum.x * turn.x - sum.y * turn.y, sum.x * turn.y + sum.y * turn.x);
}

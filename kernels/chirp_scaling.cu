// The passes between the four FFTs of chirp scaling.
//
// Gains, phase screens, padding and cropping ride on the transposes, so every FFT is contiguous and in place.
// Layout: blocks of 32 x 8 threads move one 32 x 32 tile through shared memory; both sides are coalesced.
//         chirp_scaling_compress needs no transpose and has one thread per sample, 256 to a block.
//         blockIdx.y counts the records of a batch. They follow one another in every array, tables included.
// Cost:   8 bytes read and 8 written per sample; a screen adds two 64-bit multiplies and one sincospif.
//
// Phases reach 1e7 cycles, too much for float, and double is slow on most GPUs. The terms up to the square are
// therefore summed in 64-bit fixed point, whose overflow is exactly the reduction to one cycle.

typedef unsigned long long Cycles;  // 2^-64 of a cycle

constexpr int TILE = 32, TILE_ROWS = 8;

// `phases` is (3, dopplers): the constant, linear and square coefficients. The result is in half cycles.
__device__ inline float quadratic(const Cycles* phases, int dopplers, int doppler, long long u) {
    const Cycles* c = phases + 3LL * dopplers * blockIdx.y + doppler;
    const Cycles sum = c[0] + (c[dopplers] + c[2LL * dopplers] * (Cycles)u) * (Cycles)u;
    return (int)(sum >> 32) * (1.0f / 2147483648.0f);
}

__device__ inline float2 turn(float2 z, float half_cycles, float gain) {
    float sine, cosine;
    sincospif(half_cycles, &sine, &cosine);
    return make_float2(gain * (z.x * cosine - z.y * sine), gain * (z.x * sine + z.y * cosine));
}

// target[c][r] = change(source[r][c], r, c) for r < rows, and zero from there up to target_pitch; c < columns.
template <class Change>
__device__ inline void transpose(const float2* source, int rows, int columns, int source_pitch, float2* target,
                                 int target_pitch, Change change) {
    __shared__ float2 tile[TILE][TILE + 1];
    source += (long long)blockIdx.y * rows * source_pitch;
    target += (long long)blockIdx.y * columns * target_pitch;
    const int across = (columns + TILE - 1) / TILE;
    const int first_row = blockIdx.x / across * TILE, first_column = blockIdx.x % across * TILE;
    for (int i = threadIdx.y; i < TILE; i += TILE_ROWS) {
        const int row = first_row + i, column = first_column + threadIdx.x;
        tile[i][threadIdx.x] = row < rows && column < columns
                                   ? change(source[(long long)row * source_pitch + column], row, column)
                                   : make_float2(0.0f, 0.0f);
    }
    __syncthreads();
    for (int i = threadIdx.y; i < TILE; i += TILE_ROWS) {
        const int row = first_row + threadIdx.x, column = first_column + i;
        if (row < target_pitch && column < columns)
            target[(long long)column * target_pitch + row] = tile[threadIdx.x][i];
    }
}

// (pulses, samples) -> (samples, dopplers), with the pulse gains.
extern "C" __global__ void chirp_scaling_load(const float2* source, int rows, int columns, int source_pitch,
                                              float2* target, int target_pitch, const float* gain) {
    gain += (long long)blockIdx.y * rows;
    transpose(source, rows, columns, source_pitch, target, target_pitch,
              [=](float2 z, int pulse, int) { return make_float2(z.x * gain[pulse], z.y * gain[pulse]); });
}

// (samples, dopplers) -> (dopplers, range bins), with screen 0 and the Doppler window.
extern "C" __global__ void chirp_scaling_scale(const float2* source, int rows, int columns, int source_pitch,
                                               float2* target, int target_pitch, const Cycles* phases,
                                               const float* gain) {
    gain += (long long)blockIdx.y * columns;
    transpose(source, rows, columns, source_pitch, target, target_pitch, [=](float2 z, int sample, int doppler) {
        return turn(z, quadratic(phases, columns, doppler, sample), gain[doppler]);
    });
}

// (dopplers, range bins) in place, with screen 1 and the range window. `small` is (2, dopplers): the cubic and
// quartic coefficients in half cycles, which are small enough for float.
extern "C" __global__ void chirp_scaling_compress(float2* spectrum, int dopplers, int bins, const Cycles* phases,
                                                  const float* small, const float* gain) {
    const int across = (bins + blockDim.x - 1) / blockDim.x;
    const int doppler = blockIdx.x / across, bin = blockIdx.x % across * blockDim.x + threadIdx.x;
    if (bin >= bins) return;
    const int frequency = bin < (bins + 1) / 2 ? bin : bin - bins;
    const float u = frequency;
    small += 2LL * dopplers * blockIdx.y;
    gain += (long long)blockIdx.y * bins;
    const float higher = (small[doppler] + small[dopplers + doppler] * u) * u * u * u;
    float2* z = spectrum + ((long long)blockIdx.y * dopplers + doppler) * bins + bin;
    *z = turn(*z, quadratic(phases, dopplers, doppler, frequency) + higher, gain[bin]);
}

// (dopplers, range bins) -> (gates, dopplers), with screen 2.
extern "C" __global__ void chirp_scaling_azimuth(const float2* source, int rows, int columns, int source_pitch,
                                                 float2* target, int target_pitch, const Cycles* phases) {
    transpose(source, rows, columns, source_pitch, target, target_pitch, [=](float2 z, int doppler, int gate) {
        return turn(z, quadratic(phases, rows, doppler, gate), 1.0f);
    });
}

// (gates, dopplers) -> (image rows, gates).
extern "C" __global__ void chirp_scaling_store(const float2* source, int rows, int columns, int source_pitch,
                                               float2* target, int target_pitch) {
    transpose(source, rows, columns, source_pitch, target, target_pitch, [](float2 z, int, int) { return z; });
}

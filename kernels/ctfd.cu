// The complex-lag time-frequency distribution, round two batched FFTs.
//
// A cell is one (frame, gate). The work array is (frames, gates, bins), so both FFTs are contiguous.
// Layout: ctfd_window and ctfd_store move 32 x 32 tiles through shared memory, in blocks of 32 x 8 threads.
//         ctfd has one warp per cell. Its lanes share out the bins to find a peak, then the lags to sum its band.
// Cost:   8 bytes read and 8 written per bin and kernel. Each part adds 8 multiply-adds per lag and bin of its band,
//         and one logf and sincospif per lag. The 16 bytes per lag and bin of `table` are shared by all cells.

constexpr int TILE = 32, TILE_ROWS = 8;
constexpr unsigned WHOLE_WARP = 0xffffffffu;

struct Tile {
    long long frame;
    int bin, gate;
};

__device__ inline Tile own_tile(int bins, int gates) {
    const int across = (gates + TILE - 1) / TILE, down = (bins + TILE - 1) / TILE;
    const int block = blockIdx.x;
    return {block / across / down, block / across % down * TILE, block % across * TILE};
}

// The windowed pulses round each frame, in FFT order.
extern "C" __global__ void ctfd_window(const float2* record, int pulses, int gates, const long long* frames,
                                       const float* window, int bins, float2* work) {
    __shared__ float2 tile[TILE][TILE + 1];
    const Tile first = own_tile(bins, gates);
    for (int i = threadIdx.y; i < TILE; i += TILE_ROWS) {
        const int bin = first.bin + i, gate = first.gate + threadIdx.x;
        const long long pulse = frames[first.frame] + (bin < (bins + 1) / 2 ? bin : bin - bins);
        float2 z = make_float2(0.0f, 0.0f);
        if (bin < bins && gate < gates && pulse >= 0 && pulse < pulses) {
            z = record[pulse * gates + gate];
            z = make_float2(z.x * window[bin], z.y * window[bin]);
        }
        tile[i][threadIdx.x] = z;
    }
    __syncthreads();
    for (int i = threadIdx.y; i < TILE; i += TILE_ROWS) {
        const int bin = first.bin + threadIdx.x, gate = first.gate + i;
        if (bin < bins && gate < gates) work[(first.frame * gates + gate) * bins + bin] = tile[threadIdx.x][i];
    }
}

__device__ inline int wrap(int bin, int bins) { return bin < 0 ? bin + bins : bin >= bins ? bin - bins : bin; }

// The strongest bin, the lowest on ties, in every lane.
__device__ inline int strongest(const float* power, int bins) {
    float best = -1.0f;
    int peak = 0;
    for (int bin = threadIdx.x; bin < bins; bin += 32)
        if (power[bin] > best) best = power[bin], peak = bin;
    for (int step = 16; step; step /= 2) {
        const float other = __shfl_xor_sync(WHOLE_WARP, best, step);
        const int other_peak = __shfl_xor_sync(WHOLE_WARP, peak, step);
        if (other > best || (other == best && other_peak < peak)) best = other, peak = other_peak;
    }
    return peak;
}

// How many bins the band holds on one side of the peak.
__device__ inline int extent(const float* power, int bins, int peak, int direction, int reach, bool valley) {
    if (!valley) return reach;
    int count = 0;
    for (float inner = power[peak]; count < reach; ++count) {
        const float next = power[wrap(peak + direction * (count + 1), bins)];
        if (next == 0.0f || next > inner) break;
        inner = next;
    }
    return count;
}

// Replaces each cell's spectrum by its lag sequence, summed over its parts.
// `table` is (2 reach + 1, lags) of (cos, sin, exp, 1 / exp). A NaN floor marks a spoilt gate.
extern "C" __global__ void ctfd(float2* work, long long cells, int gates, int bins, const float* floors,
                                const float4* __restrict__ table, const float* __restrict__ taper, int lags, int reach,
                                int parts, int valley, float tail) {
    extern __shared__ float2 shared[];
    const long long cell = (long long)blockIdx.x * blockDim.y + threadIdx.y;
    if (cell >= cells) return;
    const int lane = threadIdx.x, width = 2 * reach + 1;
    float2* sums = shared + threadIdx.y * (lags + width + (bins + 1) / 2);
    float2* band = sums + lags;
    float* power = reinterpret_cast<float*>(band + width);
    float2* spectrum = work + cell * bins;
    const float floor = floors[cell % gates];

    for (int bin = lane; bin < bins; bin += 32)
        power[bin] = spectrum[bin].x * spectrum[bin].x + spectrum[bin].y * spectrum[bin].y;
    for (int lag = lane; lag < lags; lag += 32) sums[lag] = make_float2(isnan(floor) ? floor : 0.0f, 0.0f);
    __syncwarp();

    for (int part = 0; part < parts; ++part) {
        const int peak = strongest(power, bins);
        const float height = power[peak];
        if (!(height > floor)) break;
        const int low = -extent(power, bins, peak, -1, reach, valley), high = extent(power, bins, peak, 1, reach, valley);
        __syncwarp();
        for (int q = low + lane; q <= high; q += 32) {
            const int bin = wrap(peak + q, bins);
            const float scale = power[bin] > 0.0f && power[bin] >= tail * tail * height ? rsqrtf(height) : 0.0f;
            band[q + reach] = make_float2(spectrum[bin].x * scale, spectrum[bin].y * scale);
            power[bin] = 0.0f;
        }
        __syncwarp();

        for (int lag = lane; lag < lags; lag += 32) {
            float2 even = {}, odd = {}, u = {}, v = {};
            for (int q = low + reach; q <= high + reach; ++q) {
                const float2 a = band[q];
                const float4 t = table[q * lags + lag];
                even.x += a.x * t.x, even.y += a.y * t.x, odd.x += a.x * t.y, odd.y += a.y * t.y;
                u.x += a.x * t.z, u.y += a.y * t.z, v.x += a.x * t.w, v.y += a.y * t.w;
            }
            // P conj(Q), with P = even + j odd and Q = even - j odd.
            const float real = even.x * even.x + even.y * even.y - odd.x * odd.x - odd.y * odd.y;
            const float imaginary = 2.0f * (even.x * odd.x + even.y * odd.y);
            const float ratio = (sqrtf(u.x * u.x + u.y * u.y) + 1e-12f) / (sqrtf(v.x * v.x + v.y * v.y) + 1e-12f);
            float sine, cosine;
            sincospif(logf(ratio) * 0.318309886f + 2.0f * (peak * lag % bins) / bins, &sine, &cosine);
            const float weight = height * taper[lag];
            sums[lag].x += weight * (real * cosine - imaginary * sine);
            sums[lag].y += weight * (real * sine + imaginary * cosine);
        }
    }
    __syncwarp();
    for (int bin = lane; bin < bins; bin += 32) spectrum[bin] = bin < lags ? sums[bin] : make_float2(0.0f, 0.0f);
}

// The real part as (frames, bins, gates), with zero Doppler in the middle.
extern "C" __global__ void ctfd_store(const float2* work, int gates, int bins, float* out) {
    __shared__ float tile[TILE][TILE + 1];
    const Tile first = own_tile(bins, gates);
    for (int i = threadIdx.y; i < TILE; i += TILE_ROWS) {
        const int bin = first.bin + threadIdx.x, gate = first.gate + i;
        tile[i][threadIdx.x] = bin < bins && gate < gates ? work[(first.frame * gates + gate) * bins + bin].x : 0.0f;
    }
    __syncthreads();
    for (int i = threadIdx.y; i < TILE; i += TILE_ROWS) {
        const int bin = first.bin + i, gate = first.gate + threadIdx.x;
        if (bin < bins && gate < gates)
            out[(first.frame * bins + wrap(bin + bins / 2, bins)) * gates + gate] = tile[threadIdx.x][i];
    }
}

// The complex-lag time-frequency distribution, round two batched FFTs.
//
// A cell is one (frame, gate). The work array is (frames, gates, bins), so both FFTs are contiguous.
// Layout: ctfd_window and ctfd_store move 32 x 32 tiles through shared memory, in blocks of 32 x 8 threads.
//         ctfd has one warp per cell. Its lanes share out the bins to find a peak, then the lags to sum its band.
// Cost:   8 bytes read and 8 written per bin and kernel. Each part adds 12 multiply-adds per lag and bin of its band,
//         by Horner's rule, and a few exponentials and sines per lag. No table is read.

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
// A NaN floor marks a spoilt gate.
extern "C" __global__ void ctfd(float2* work, long long cells, int gates, int bins, const float* floors,
                                const float* __restrict__ taper, int lags, int reach,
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
            // The band's sums with the powers of a quarter lag's turn and of its growth, each way, from its lowest bin.
            const float angle = 1.57079633f * lag / bins, rise = expf(angle), fall = 1.0f / rise;
            float sine, cosine;
            sincospif(0.5f * lag / bins, &sine, &cosine);
            float2 p = {}, q = {}, u = {}, v = {};
            for (int bin = high + reach; bin >= low + reach; --bin) {
                const float2 a = band[bin];
                p = make_float2(fmaf(p.x, cosine, fmaf(-p.y, sine, a.x)), fmaf(p.y, cosine, fmaf(p.x, sine, a.y)));
                q = make_float2(fmaf(q.x, cosine, fmaf(q.y, sine, a.x)), fmaf(q.y, cosine, fmaf(-q.x, sine, a.y)));
                u = make_float2(fmaf(u.x, rise, a.x), fmaf(u.y, rise, a.y));
                v = make_float2(fmaf(v.x, fall, a.x), fmaf(v.y, fall, a.y));
            }
            const float real = p.x * q.x + p.y * q.y, imaginary = p.y * q.x - p.x * q.y, lowest = expf(angle * low);
            const float ratio = (hypotf(u.x * lowest, u.y * lowest) + 1e-12f) / (hypotf(v.x, v.y) / lowest + 1e-12f);
            sincospif(logf(ratio) * 0.318309886f + (float)((2 * peak + low) * lag % (2 * bins)) / bins, &sine, &cosine);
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

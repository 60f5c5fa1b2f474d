// The NUDFT by gridding, on both sides of one batched FFT. The work array is (gates, grid), so that FFT is contiguous.
//
// Layout: blocks of 32 x 8 threads move 32 x 32 tiles through shared memory. Lanes run along gates in the record and
//         the result, and along the grid in the work array. Spreading is a gather, so it needs no atomics.
// Cost:   nudft_spread reads 8 bytes per sample (and 7 more times from the cache), does 32 multiply-adds with it, and
//         writes 8 bytes per grid point. nudft_pick reads and writes 8 bytes per bin, with 2 multiplications.
// A launch serves `gates` columns from `first` on, of arrays that are `pitch` wide.

constexpr int TILE = 32, TILE_ROWS = 8;

struct Tile {
    int row, gate;
};

// Neighbouring blocks take neighbouring rows, which share pulses.
__device__ inline Tile own_tile(int rows) {
    const int down = (rows + TILE - 1) / TILE, block = blockIdx.x;
    return {block % down * TILE, block / down * TILE};
}

// Grid point r is the sum of weights[e] record[pulses[e]] for e from starts[r] to starts[r + 1].
extern "C" __global__ void nudft_spread(const float2* __restrict__ record, long long pitch, long long first, int gates,
                                        const long long* __restrict__ starts, const int* __restrict__ pulses,
                                        const float2* __restrict__ weights, int grid, float2* __restrict__ work) {
    __shared__ float2 tile[TILE][TILE + 1];
    const Tile corner = own_tile(grid);
    for (int i = threadIdx.y; i < TILE; i += TILE_ROWS) {
        const int row = corner.row + i, gate = corner.gate + threadIdx.x;
        float2 sum = {};
        if (row < grid && gate < gates) {
            for (long long entry = starts[row]; entry < starts[row + 1]; ++entry) {
                const float2 z = record[pulses[entry] * pitch + first + gate], w = weights[entry];
                sum.x += z.x * w.x - z.y * w.y, sum.y += z.x * w.y + z.y * w.x;
            }
        }
        tile[i][threadIdx.x] = sum;
    }
    __syncthreads();
    for (int i = threadIdx.y; i < TILE; i += TILE_ROWS) {
        const int row = corner.row + threadIdx.x, gate = corner.gate + i;
        if (row < grid && gate < gates) work[(long long)gate * grid + row] = tile[threadIdx.x][i];
    }
}

// Row rows[k] of the result is scale[k] times column picks[k] of the work array.
extern "C" __global__ void nudft_pick(const float2* __restrict__ work, int grid, const int* __restrict__ picks,
                                      const float* __restrict__ scale, const int* __restrict__ rows, int bins,
                                      float2* __restrict__ out, long long pitch, long long first, int gates) {
    __shared__ float2 tile[TILE][TILE + 1];
    const Tile corner = own_tile(bins);
    for (int i = threadIdx.y; i < TILE; i += TILE_ROWS) {
        const int bin = corner.row + threadIdx.x, gate = corner.gate + i;
        if (bin < bins && gate < gates) {
            const float2 z = work[(long long)gate * grid + picks[bin]];
            tile[i][threadIdx.x] = make_float2(z.x * scale[bin], z.y * scale[bin]);
        }
    }
    __syncthreads();
    for (int i = threadIdx.y; i < TILE; i += TILE_ROWS) {
        const int bin = corner.row + i, gate = corner.gate + threadIdx.x;
        if (bin < bins && gate < gates) out[rows[bin] * pitch + first + gate] = tile[threadIdx.x][i];
    }
}

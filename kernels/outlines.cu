// The regions of a map at every height, by union and find on all levels at once.
//
// Layout: one thread per cell, which works on the levels from 1 to its own height. Most cells are sea, with none.
//         A cell's nodes lie side by side from `first[cell]` on, so memory goes only to the levels that are reached.
// Cost:   per node, a few atomic reads to find its root and eleven atomic updates of that root's record.
//
// Every sum is of integers, so the records do not depend on the order of the threads. Only their own order does.
#include "union_find.cuh"

constexpr int LEVEL = 0, AREA = 1, TOP = 7, SEEDS = 11, FIELDS = 12;

// Gives each cell its nodes, and leaves their number in `count`.
extern "C" __global__ void outlines_place(const unsigned char* __restrict__ heights, int cells, int* __restrict__ first,
                                          int* count) {
    const int cell = blockIdx.x * blockDim.x + threadIdx.x;
    if (cell < cells && heights[cell]) first[cell] = atomicAdd(count, heights[cell]);
}

extern "C" __global__ void outlines_link(const unsigned char* __restrict__ heights, int cells, int columns,
                                         const int* __restrict__ first, int* drops) {
    const int cell = blockIdx.x * blockDim.x + threadIdx.x;
    if (cell >= cells) return;
    const int height = heights[cell];
    if (!height) return;
    const int left = cell % columns ? heights[cell - 1] : 0, above = cell >= columns ? heights[cell - columns] : 0;
    for (int level = 0; level < min(height, left); ++level) unite(drops, first[cell] + level, first[cell - 1] + level);
    for (int level = 0; level < min(height, above); ++level)
        unite(drops, first[cell] + level, first[cell - columns] + level);
}

// Gives each root a record, and leaves their number in `count`.
extern "C" __global__ void outlines_number(const int* __restrict__ drops, int nodes, int* __restrict__ numbers,
                                           int* count) {
    const int node = blockIdx.x * blockDim.x + threadIdx.x;
    if (node < nodes && !drops[node]) numbers[node] = atomicAdd(count, 1);
}

// `records` start at zero, so the top and the left are kept as their distance from `far`, by their maximum.
extern "C" __global__ void outlines_sum(const unsigned char* __restrict__ heights, const bool* __restrict__ seeds,
                                        int cells, int columns, const int* __restrict__ first, int* drops,
                                        const int* __restrict__ numbers, long long far, long long* records) {
    const int cell = blockIdx.x * blockDim.x + threadIdx.x;
    if (cell >= cells) return;
    const int height = heights[cell];
    const long long row = cell / columns, column = cell % columns;
    const long long sums[] = {1, row, column, row * row, column * column, row * column};
    const long long bounds[] = {far - row, row, far - column, column};
    for (int level = 1; level <= height; ++level) {
        long long* record = records + (long long)FIELDS * numbers[root(drops, first[cell] + level - 1)];
        for (int field = 0; field < 6; ++field) atomicAdd((unsigned long long*)record + AREA + field, sums[field]);
        for (int field = 0; field < 4; ++field) atomicMax(record + TOP + field, bounds[field]);
        if (seeds[cell]) atomicMax(record + SEEDS, 1ll);
        if (level == height) atomicMax(record + LEVEL, (long long)level);
    }
}

// The records that hold a seed and a cell of their own level become the rows of `table`, and `count` their number.
extern "C" __global__ void outlines_list(const long long* __restrict__ records, int regions, long long far,
                                         long long* __restrict__ table, int* count) {
    const long long region = blockIdx.x * blockDim.x + threadIdx.x, *record = records + FIELDS * region;
    if (region >= regions || !record[LEVEL] || !record[SEEDS]) return;
    long long* row = table + (long long)SEEDS * atomicAdd(count, 1);
    for (int field = 0; field < SEEDS; ++field) row[field] = field == TOP || field == TOP + 2 ? far - record[field] : record[field];
}

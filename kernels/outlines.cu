// The regions of a map at every height, by union and find on all levels at once.
//
// Layout: one thread per cell, which works on the levels from 1 to its own height. Most cells are sea, with none.
//         A cell's nodes lie side by side from `first[cell]` on, so memory goes only to the levels that are reached.
// Cost:   per node, a few atomic reads to find its root and eleven atomic updates of that root's record.
//
// Every sum is of integers, so the records do not depend on the order of the threads. Only their own order does.

constexpr int LEVEL = 0, AREA = 1, TOP = 7, SEEDS = 11, FIELDS = 12;

// Other threads may be linking, so a parent is read atomically. The path is halved on the way.
__device__ inline int root(int* parents, int node) {
    for (int parent; (parent = atomicAdd(parents + node, 0)) != node; node = parent)
        atomicMin(parents + node, atomicAdd(parents + parent, 0));
    return node;
}

__device__ inline void unite(int* parents, int a, int b) {
    while ((a = root(parents, a)) != (b = root(parents, b))) {
        const int high = max(a, b), low = min(a, b);
        if (atomicCAS(parents + high, high, low) == high) return;
    }
}

// Gives each cell its nodes, and leaves their number in `count`.
extern "C" __global__ void outlines_place(const unsigned char* __restrict__ heights, int cells, int* __restrict__ first,
                                          int* count) {
    const int cell = blockIdx.x * blockDim.x + threadIdx.x;
    if (cell < cells && heights[cell]) first[cell] = atomicAdd(count, heights[cell]);
}

// Each node of `parents` starts as its own.
extern "C" __global__ void outlines_link(const unsigned char* __restrict__ heights, int cells, int columns,
                                         const int* __restrict__ first, int* parents) {
    const int cell = blockIdx.x * blockDim.x + threadIdx.x;
    if (cell >= cells) return;
    const int height = heights[cell];
    if (!height) return;
    const int left = cell % columns ? heights[cell - 1] : 0, above = cell >= columns ? heights[cell - columns] : 0;
    for (int level = 0; level < min(height, left); ++level) unite(parents, first[cell] + level, first[cell - 1] + level);
    for (int level = 0; level < min(height, above); ++level)
        unite(parents, first[cell] + level, first[cell - columns] + level);
}

// Gives each root a record, and leaves their number in `count`.
extern "C" __global__ void outlines_number(const int* __restrict__ parents, int nodes, int* __restrict__ numbers,
                                           int* count) {
    const int node = blockIdx.x * blockDim.x + threadIdx.x;
    if (node < nodes && parents[node] == node) numbers[node] = atomicAdd(count, 1);
}

// `records` start at zero, so the top and the left are kept as their distance from `far`, by their maximum.
extern "C" __global__ void outlines_sum(const unsigned char* __restrict__ heights, const bool* __restrict__ seeds,
                                        int cells, int columns, const int* __restrict__ first, int* parents,
                                        const int* __restrict__ numbers, long long far, long long* records) {
    const int cell = blockIdx.x * blockDim.x + threadIdx.x;
    if (cell >= cells) return;
    const int height = heights[cell];
    const long long row = cell / columns, column = cell % columns;
    const long long sums[] = {1, row, column, row * row, column * column, row * column};
    const long long bounds[] = {far - row, row, far - column, column};
    for (int level = 1; level <= height; ++level) {
        long long* record = records + (long long)FIELDS * numbers[root(parents, first[cell] + level - 1)];
        for (int field = 0; field < 6; ++field) atomicAdd((unsigned long long*)record + AREA + field, sums[field]);
        for (int field = 0; field < 4; ++field) atomicMax(record + TOP + field, bounds[field]);
        if (seeds[cell]) atomicMax(record + SEEDS, 1ll);
        if (level == height) atomicMax(record + LEVEL, (long long)level);
    }
}

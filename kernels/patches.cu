// Sums over the patches of a mask. A patch's number is that of its first cell.
//
// Layout: one thread per cell to link, and one per run of rows in a column to sum, so that fewer updates meet at a root.
// Cost:   per cell, a few atomic reads to find its root; per run and patch, an atomic addition for each term.
#include "union_find.cuh"

constexpr int RUN = 16;

extern "C" __global__ void patches_link(const bool* __restrict__ mask, int rows, int columns, int* drops) {
    const int cell = blockIdx.x * blockDim.x + threadIdx.x;
    if (cell >= rows * columns || !mask[cell]) return;
    if (cell % columns && mask[cell - 1]) unite(drops, cell, cell - 1);
    if (cell >= columns && mask[cell - columns]) unite(drops, cell, cell - columns);
}

extern "C" __global__ void patches_sum(const bool* __restrict__ mask, int rows, int columns, int* drops,
                                       const int* __restrict__ terms, int count, int* labels, int* sums) {
    const int thread = blockIdx.x * blockDim.x + threadIdx.x, cells = rows * columns;
    const int first = thread / columns * RUN * columns + thread % columns, stop = min(first + RUN * columns, cells);
    for (int cell = first; cell < stop; cell += columns)
        labels[cell] = cell > first && mask[cell] && mask[cell - columns] ? labels[cell - columns] : root(drops, cell);
    for (long long term = 0; term < count; ++term) {
        for (int cell = first, sum = 0; cell < stop; cell += columns) {
            sum += mask[cell] * terms[term * cells + cell];
            if (sum && (cell + columns >= stop || !mask[cell + columns])) atomicAdd(sums + term * cells + labels[cell], sum), sum = 0;
        }
    }
}

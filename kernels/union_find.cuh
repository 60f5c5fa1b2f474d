// Union and find by many threads at once. A node holds how far below it its parent is, so all start at zero.

// Other threads may be linking, so a node is read atomically. The path is halved on the way.
__device__ inline int root(int* drops, int node) {
    for (int drop; (drop = atomicAdd(drops + node, 0)); node -= drop)
        atomicMax(drops + node, drop + atomicAdd(drops + node - drop, 0));
    return node;
}

__device__ inline void unite(int* drops, int a, int b) {
    while ((a = root(drops, a)) != (b = root(drops, b)))
        if (atomicCAS(drops + max(a, b), 0, abs(a - b)) == 0) return;
}

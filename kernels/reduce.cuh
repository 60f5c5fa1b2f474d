// Combining one value from each thread of a warp or of a one-dimensional block. Every thread gets the same result.

struct Add {
    template <typename T> __device__ T operator()(T a, T b) const { return a + b; }
};

// As in NumPy, NaN wins.
struct Most {
    template <typename T> __device__ T operator()(T a, T b) const { return a > b || a != a ? a : b; }
};

template <typename T> struct Best {
    T value;
    long long place;
};

// The highest value, and the first of equals.
struct First {
    template <typename T> __device__ Best<T> operator()(Best<T> a, Best<T> b) const {
        const bool is_tie = a.value == b.value || (a.value != a.value && b.value != b.value);
        return (is_tie ? a.place < b.place : a.value > b.value || a.value != a.value) ? a : b;
    }
};

template <typename T, typename How> __device__ inline T over_warp(T value, How how) {
    for (int step = 16; step; step /= 2) {
        unsigned words[(sizeof(T) + 3) / 4] = {};
        memcpy(words, &value, sizeof(T));
#pragma unroll
        for (unsigned& word : words) word = __shfl_xor_sync(0xffffffffu, word, step);
        T other;
        memcpy(&other, words, sizeof(T));
        value = how(value, other);
    }
    return value;
}

template <typename T, typename How> __device__ inline T over_block(T value, How how) {
    __shared__ T of_warps[32];
    value = over_warp(value, how);
    if (blockDim.x == 32) return value;
    __syncthreads();
    if (threadIdx.x % 32 == 0) of_warps[threadIdx.x / 32] = value;
    __syncthreads();
    value = of_warps[0];
#pragma unroll 1
    for (int warp = 1; warp < blockDim.x / 32; ++warp) value = how(value, of_warps[warp]);
    return value;
}

// Proves that this GPU can compile and run our kernels. One block; each thread squares one value in place.

extern "C" __global__ void probe(float* values, int count) {
    if (threadIdx.x < count) values[threadIdx.x] *= values[threadIdx.x];
}

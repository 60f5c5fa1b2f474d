// What the kernels that backend/cuda/fusion writes are made of: NumPy's functions, where C's differ from them.
#include "complex.cuh"
#include "reduce.cuh"

using Index = long long;

template <typename T> __device__ inline T& at(Index address) { return *reinterpret_cast<T*>(address); }

template <typename T> __device__ inline T magnitude(T x) { return x < 0 ? -x : x; }
template <typename Real> __device__ inline Real magnitude(Complex<Real> z) { return hypot(z.re, z.im); }
template <typename T> __device__ inline T power(T x) { return x * x; }
template <typename T> __device__ inline T conj(T x) { return x; }

// With the sign of the divisor.
template <typename T> __device__ inline T modulo(T a, T b) {
    T rest;
    if constexpr (T(0.5) == 0) rest = a % b;
    else rest = fmod(a, b);
    return rest != 0 && (rest < 0) != (b < 0) ? rest + b : rest;
}

template <typename T> __device__ inline T floored(T a, T b) {
    if constexpr (T(0.5) == 0) return a / b - (a % b != 0 && (a < 0) != (b < 0));
    else return rint((a - modulo(a, b)) / b);
}

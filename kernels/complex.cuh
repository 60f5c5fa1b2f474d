// Complex numbers as NumPy lays them out. CuPy's own header takes several times as long to compile as most kernels.
template <typename Real> struct alignas(2 * sizeof(Real)) Complex {
    Real re, im;
    Complex() = default;
    __device__ Complex(Real real, Real imaginary = 0) : re(real), im(imaginary) {}
    template <typename Other> __device__ explicit Complex(Complex<Other> z) : re(z.re), im(z.im) {}
    friend __device__ Complex operator+(Complex a, Complex b) { return {a.re + b.re, a.im + b.im}; }
    friend __device__ Complex operator-(Complex a, Complex b) { return {a.re - b.re, a.im - b.im}; }
    friend __device__ Complex operator-(Complex a) { return {-a.re, -a.im}; }
    friend __device__ Complex operator*(Complex a, Real b) { return {a.re * b, a.im * b}; }
    friend __device__ Complex operator*(Complex a, Complex b) {
        return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
    }
    friend __device__ Complex operator/(Complex a, Complex b) {
        const Real scale = 1 / (fabs(b.re) + fabs(b.im));  // so that no square overflows
        b = b * scale;
        return a * scale * conj(b) * (1 / power(b));
    }
    friend __device__ bool operator==(Complex a, Complex b) { return a.re == b.re && a.im == b.im; }
    friend __device__ bool operator!=(Complex a, Complex b) { return !(a == b); }
    friend __device__ Complex conj(Complex z) { return {z.re, -z.im}; }
    friend __device__ Real power(Complex z) { return z.re * z.re + z.im * z.im; }
};
using Single = Complex<float>;

// exp(2 pi j cycles). Whole cycles are dropped before the precision is.
template <typename Real, typename Given> __device__ inline Complex<Real> phasor(Given cycles) {
    const Real half_turns = 2 * (Real)(cycles - rint(cycles));
    Complex<Real> z;
    if constexpr (sizeof(Real) == 4) sincospif(half_turns, &z.im, &z.re);
    else sincospi(half_turns, &z.im, &z.re);
    return z;
}

// Range profiles from their spectra, with each pulse moved by its own walk.
//
// Layout: one block per trial and run of a few pulses, which are its lines.
// Cost:   8 bytes read and 8 written per sample and trial, one sincospif, and one FFT.
#include "lines.cuh"

extern "C" __global__ void shift(int size, int room, int lanes, long long radices, const int* bins, const Single* chirps,
                                 const Single* spectra, int pulses, const double* walks, const double* centres, int trials,
                                 Single* out) {
    extern __shared__ Single shared[];
    const Lines lines = {shared, size, room, lanes, radices, bins, chirps};
    const int runs = (pulses + lanes - 1) / lanes, pulse = blockIdx.x % runs * lanes + threadIdx.x % lanes;
    const long long trial = blockIdx.x / runs;
    spectra += trial / trials * size * pulses + pulse, out += trial * size * pulses + pulse;
    const double walk = pulse < pulses ? walks[trial * pulses + pulse] / size : 0, centre = centres[trial] * size;
    lines.each(size, [&](long long row, int, Single& z) {
        const double bin = bins[row] - centre, cycles = walk * (2 * bin < size ? bin : bin - size);
        z = pulse < pulses ? spectra[(long long)bins[row] * pulses] * phasor<float>(cycles) * (1.0f / size) : Single(0);
    });
    lines.inverse();
    lines.each(size, [&](long long row, int, Single& z) {
        if (pulse < pulses) out[row * pulses] = z;
    });
}

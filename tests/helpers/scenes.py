"""Radars and simulated scenes that several tests share."""

from dataclasses import replace

import numpy as np

import gpusar

C = 299_792_458.0

ORBITAL = gpusar.Radar(
    carrier_frequency=5.3e9,
    sample_rate=32.317e6,
    chirp_rate=-27e6 / 8e-6,
    pulse_duration=8e-6,
    prf=1256.98,
    velocity=7062.0,
    near_range=850e3,
    doppler_centroid=0.0,
)
PARAMETERS = {
    "carrier_frequency": 9.6e9,
    "sample_rate": 120e6,
    "chirp_rate": 100e6 / 2e-6,
    "pulse_duration": 2e-6,
    "prf": 200.0,
    "velocity": 150.0,
    "near_range": 8e3,
    "doppler_centroid": 0.0,
}
TOML = "".join(f"{key} = {value}\n" for key, value in PARAMETERS.items())
AIRBORNE = gpusar.Radar(**PARAMETERS)
L_BAND = replace(AIRBORNE, carrier_frequency=1.3e9, prf=80.0, velocity=100.0, near_range=3e3)


def noise(seed, *shape):
    """Circular Gaussian, of unit power."""
    rng = np.random.default_rng(seed)
    return ((rng.normal(size=shape) + 1j * rng.normal(size=shape)) / 2**0.5).astype(np.complex64)


def host(array):
    return array.get() if hasattr(array, "get") else array


def error(got, expected):
    """Relative, in the L2 norm."""
    return np.linalg.norm(host(got) - expected) / np.linalg.norm(expected)


def place(radar, pulse, sample):
    """Zero-Doppler time and closest range of the point that the beam's centre crosses at this pulse and sample."""
    sine = C / radar.carrier_frequency * radar.doppler_centroid / (2 * radar.velocity)
    slant = radar.near_range + np.asarray(sample) * C / (2 * radar.sample_rate)
    return np.asarray(pulse) / radar.prf + slant * sine / radar.velocity, slant * np.sqrt(1 - sine**2)


def pixel(image, azimuth, closest):
    return np.interp(azimuth, image.azimuth, np.arange(len(image.azimuth))), np.interp(
        closest, image.range, np.arange(len(image.range))
    )


def at_sea(radar, shape, pulses, samples, contrast_db, *, seed=0, sea=1.0, **motion):
    """Points that would peak `contrast_db` over a sea of unit noise if they lay still."""
    middle = gpusar.sim.points(radar, shape, *place(radar, shape[0] / 2, np.mean(samples)))
    unit_peak = np.abs(gpusar.focus(middle).data).max()
    sea_level = np.abs(gpusar.focus(gpusar.Echoes(noise(1, *shape), radar)).data[shape[0] // 2]).max() / 2.5
    amplitude = sea_level / unit_peak * 10 ** (np.asarray(contrast_db) / 20)
    echoes = gpusar.sim.points(radar, shape, *place(radar, pulses, samples), amplitude=amplitude, **motion)
    return replace(echoes, data=echoes.data + np.float32(sea) * noise(seed, *shape))


def _unaligned(array):
    shifted = np.empty(array.nbytes + 1, np.uint8)[1:].view(array.dtype).reshape(array.shape)
    shifted[...] = array
    return shifted


# The same values, stored in other ways.
LAYOUTS = {
    "column-major": np.asfortranarray,
    "strided": lambda array: np.repeat(array, 2, axis=-1)[..., ::2],
    "reversed": lambda array: array[::-1].copy()[::-1],
    "big-endian": lambda array: array.astype(array.dtype.newbyteorder(">")),
    "read-only": lambda array: np.broadcast_to(array, array.shape),
    "unaligned": _unaligned,
}


def line_array(channels, degrees):
    """Steering vectors at half a wavelength."""
    return np.exp(1j * np.pi * np.outer(np.arange(channels), np.sin(np.radians(degrees))))


def peak_db(pixels):
    """Between the samples too. Each band is first moved to the middle."""
    from scipy.signal import resample

    row = abs(pixels).max(axis=1).argmax()
    patch = pixels[max(row - 32, 0) : row + 32]
    for _ in range(2):
        turn = np.angle(np.vdot(patch[:-1], patch[1:]))
        patch = resample(patch * np.exp(-1j * turn * np.arange(len(patch)))[:, None], 8 * len(patch)).T
    return 20 * np.log10(abs(patch).max())

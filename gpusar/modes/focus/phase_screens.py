"""The three phase screens of chirp scaling, as polynomials per Doppler bin.

With D the cosine of the angle at which a Doppler is seen, a point at closest range R lies at R / D in the
range-Doppler domain. Screen 0 scales every range's migration to that of a reference range. Screen 1 compresses in range
and removes that common migration. Screen 2 compresses in azimuth and removes the phase that the scaling left.
An orbit adds what its range series has over the one hyperbola.
"""

import numpy as np

from gpusar.model.plans import ChirpScalingPlan
from gpusar.model.radar import SPEED_OF_LIGHT
from gpusar.modes.focus.swath import Strip, Swath
from gpusar.stages.imaging.windows import taper


def plan_strip(
    swath: Swath,
    strip: Strip,
    window: str,
    pulse_gain: np.ndarray,
    doppler: np.ndarray,
    doppler_gain: np.ndarray,
    first_row: int | np.ndarray,
) -> ChirpScalingPlan:
    """`doppler` is that of each bin, in Hz. `first_row` is the time of the result's first row, in pulses.

    For a batch, `doppler` and the gains are (patches, .), and the strip's edges and `first_row` (patches, 1).
    """
    frequency = np.fft.fftfreq(strip.fft_size, 1 / swath.chirp.sample_rate)
    phases = _phases(swath, strip, doppler)
    phases[2, 0] += doppler * first_row / swath.geometry.prf
    if swath.orbit:
        _add_curvature(phases, swath, strip, doppler)
    weights = taper("none" if swath.chirp.is_weighted else window, frequency / swath.chirp.passband)
    range_gain = np.broadcast_to(weights, (*doppler.shape[:-1], len(frequency)))
    return ChirpScalingPlan(pulse_gain, doppler_gain, range_gain, np.moveaxis(phases, (0, 1), (-3, -2)))


def registered(
    plan: ChirpScalingPlan, swath: Swath, strip: Strip, doppler: np.ndarray, baselines: np.ndarray
) -> ChirpScalingPlan:
    """The plan for receivers `baselines` m ahead of the transmitter, whose images are to match the transmitter's own.

    A pair hears what one antenna midway would, which is there earlier, over a path that is slightly longer.
    """
    geometry, gates, count = swath.geometry, _chebyshev_gates(strip), len(baselines)
    phases, doppler_gain, range_gain = (
        np.repeat(t[None], count, 0) for t in (plan.phases, plan.doppler_gain, plan.range_gain)
    )
    closest, baselines = (
        swath.range[0] + (strip.gates.start + gates[:, None, None]) * swath.range_step,
        baselines[:, None],
    )
    detour = baselines**2 / (4 * closest) * geometry.cosine(doppler) ** 3
    phases[:, 1, 1] += detour[1] / 2 * geometry.cosine(geometry.centroid) / swath.range_step / strip.fft_size
    phases[:, 2, :3] += _through(gates, detour / geometry.wavelength).swapaxes(0, 1)
    phases[:, 2, 0] -= doppler * baselines / (2 * geometry.velocity)
    return ChirpScalingPlan(plan.pulse_gain.reshape(count, -1), doppler_gain, range_gain, phases)


def _chebyshev_gates(strip: Strip) -> np.ndarray:
    return max(np.max(strip.gates.stop - strip.gates.start) - 1, 2) * (0.5 + np.array([-0.433, 0, 0.433]))


def _through(gates: np.ndarray, values: np.ndarray) -> np.ndarray:
    """(3, ...): the parabolas through `values` (3, ...) at these gates."""
    return np.tensordot(np.linalg.inv(np.vander(gates, increasing=True)), values, 1)


def _add_curvature(phases: np.ndarray, swath: Swath, strip: Strip, doppler: np.ndarray) -> None:
    """What the orbit's range series adds to the hyperbola: migration at the reference, and phase at every range."""
    gates = _chebyshev_gates(strip)
    path, migration = swath.off_hyperbola(doppler, strip.gates.start + gates.reshape(3, *[1] * doppler.ndim))
    phases[1, 1] += migration[1] / swath.range_step / strip.fft_size
    phases[2, :3] += _through(gates, 2 / swath.geometry.wavelength * path)


def _phases(swath: Swath, strip: Strip, doppler: np.ndarray) -> np.ndarray:
    geometry, chirp = swath.geometry, swath.chirp
    sine, cosine = geometry.sine(doppler), geometry.cosine(doppler)
    stretch = geometry.cosine(geometry.centroid) / cosine if swath.scales else np.ones_like(cosine)
    first_range = swath.range[0] + strip.gates.start * swath.range_step
    middle = (strip.gates.stop - strip.gates.start - 1) / 2
    reference = first_range + middle * swath.range_step

    # Times are in samples from here on, and rates in cycles per sample squared.
    inverse_rate = (1 / chirp.rate - swath.coupling(doppler, reference)) * chirp.sample_rate**2
    rate = 1 / np.where(np.abs(inverse_rate) < 1, 1, inverse_rate)  # coupling can undo the chirp outside the beam
    centre = (reference / cosine - chirp.start) * 2 / SPEED_OF_LIGHT * chirp.sample_rate - strip.samples.start
    phases = np.zeros((3, 5, *doppler.shape))

    phases[0, :3] = _parabola(rate * (stretch - 1) / 2, centre)

    # Terms 3 and 4 of sqrt((carrier + f)^2 - (carrier sine)^2), at the frequency that a bin had before the scaling.
    relative_bin = chirp.sample_rate * geometry.wavelength / (SPEED_OF_LIGHT * strip.fft_size * stretch)
    cubic = reference / geometry.wavelength * sine**2 / cosine**5 * relative_bin**3
    phases[1, 0] = (1 - np.sign(rate) * swath.scales) / 8  # the constants of both stationary-phase integrals
    phases[1, 1] = (centre - middle) / strip.fft_size
    phases[1, 2] = (1 / rate if swath.scales else inverse_rate) / (2 * stretch * strip.fft_size**2)
    phases[1, 3] = cubic
    phases[1, 4] = -cubic * (4 + sine**2) / (4 * cosine**2) * relative_bin

    per_metre = 2 / geometry.wavelength * (cosine - 1)
    phases[2, :3] = _parabola(-rate * (stretch - 1) * stretch / 2, middle)
    phases[2, 0] += per_metre * first_range
    phases[2, 1] += per_metre * swath.range_step
    return phases


def _parabola(curvature: np.ndarray, vertex: np.ndarray | float) -> tuple[np.ndarray, ...]:
    return curvature * vertex**2, -2 * curvature * vertex, curvature

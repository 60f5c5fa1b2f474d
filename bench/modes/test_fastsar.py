"""FastSAR's stripmap focusers beside ours, on echoes from its own simulator. It interpolates, so it does more work."""

import os

import numpy as np
import pytest
from fastsar import stripmap
from helpers.scenes import C

import gpusar
from bench.modes.test_focus import BAND, CARRIER, MIDDLE, PRF, PULSE, SAMPLE_RATE, SPEED
from gpusar.metrics import point_response

PULSES, SAMPLES, ANTENNA = 1536, 2048, 15.0
FIRST_SAMPLE, FIRST_PULSE = 2 * MIDDLE / C - SAMPLES // 2 / SAMPLE_RATE, -(PULSES // 2) / PRF
POINTS = np.array([(-700.0, MIDDLE - 2000), (3.0, MIDDLE + 1), (650.0, MIDDLE + 2000)])  # m along track, and range


@pytest.fixture
def one_core():
    """JAX has no setting for its threads."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    yield
    os.sched_setaffinity(0, cores)


def responses(pixels, along, ranges):
    """(points, 2 axes, 3): how far each is from its place (m), its width (m) and its highest sidelobe (dB)."""

    def of(point):
        axes = along, ranges
        rows, columns = (
            np.abs(axis - place).argmin() + np.arange(-32, 32) for axis, place in zip(axes, point, strict=True)
        )
        cuts = point_response(np.asarray(pixels)[np.ix_(rows, columns)])
        for cut, axis, place in zip(cuts, (along[rows], ranges[columns]), point, strict=True):
            step = axis[1] - axis[0]
            yield abs(axis[0] + step * cut.position - place), step * cut.width, cut.pslr

    return np.array([list(of(point)) for point in POINTS])


@pytest.mark.parametrize("algorithm", ["rda", "omegak"])
def test_fastsar(race, score, one_core, algorithm):
    flight = CARRIER, BAND, PULSE, SAMPLE_RATE, PRF, SPEED, MIDDLE, ANTENNA, 0.0
    setting = stripmap.StripParams(*flight, PULSES, SAMPLES, FIRST_SAMPLE, FIRST_PULSE)
    raw = stripmap.simulate(setting, POINTS).astype(np.complex64)
    radar = gpusar.Radar(
        carrier_frequency=CARRIER, sample_rate=SAMPLE_RATE, chirp_rate=BAND / PULSE, pulse_duration=PULSE, prf=PRF,
        velocity=SPEED, near_range=(FIRST_SAMPLE + PULSE / 2) * C / 2, doppler_centroid=0,
    )  # fmt: skip

    def ours():
        image = gpusar.focus(gpusar.Echoes(raw, radar), window="none", pad=False)
        return image.data, SPEED * (image.azimuth + FIRST_PULSE), image.range

    def theirs():
        pixels, ranges, along = stripmap.focus_stripmap(raw, setting, algorithm=algorithm, rwin=None, awin=None)
        return np.asarray(pixels), along, ranges

    seconds = race(ours, theirs, rounds=3)
    score(f"focus {raw.shape}, over FastSAR's {algorithm}", seconds[1] / seconds[0], at_least=50, seconds=seconds)
    own, other = (responses(*focus()).max(axis=0) for focus in (ours, theirs))
    for axis, (miss, width, pslr), (its_miss, its_width, its_pslr) in zip(
        ("azimuth", "range"), own, other, strict=True
    ):
        detail = (
            f"{width:.2f} m, {pslr:.1f} dB, {miss:.3f} m off against {its_width:.2f}, {its_pslr:.1f}, {its_miss:.3f}"
        )
        score(f"width in {axis}, over that of FastSAR's {algorithm}", width / its_width, at_most=1.02, detail=detail)

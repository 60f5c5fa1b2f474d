"""A real flight focuses as a straight one does."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from helpers.runs import budget, run
from helpers.scenes import C, error, host, peak_db

import gpusar
from gpusar import sim

RADAR = gpusar.Radar(
    carrier_frequency=9.6e9, sample_rate=180e6, chirp_rate=150e6 / 1e-6, pulse_duration=1e-6, prf=250, velocity=100,
    near_range=1100, altitude=1000, antenna_length=2,
)  # fmt: skip
SHAPE, RANGES = (768, 1152), 1000 / np.cos(np.radians([30, 45, 60]))
POINTS = [(x, distance, 0) for x, distance in zip((-30, 0, 40), RANGES, strict=True)]
SWAYS = {
    "aside": lambda t: (0, 2 * np.sin(1.6 * t + 1), 0),
    "up and down": lambda t: (0, 0, 2 * np.sin(1.3 * t + 2)),
    "all ways": lambda t: (1.5 * np.sin(t), 2 * np.sin(1.6 * t), 2 * np.cos(2 * t)),
}


def responses(image):
    """(points, 5): the peak in dB, and the width and place on each axis, in pixels."""
    rows = []
    for distance in RANGES:
        first = np.searchsorted(image.range, distance) - 32
        strip = host(image.data)[:, first : first + 64]
        along, across = gpusar.metrics.point_response(strip)
        rows.append([peak_db(strip), along.width, across.width, along.position, across.position])
    return np.array(rows)


def assert_alike(image, straight, *, moved=0.1):
    got, right = responses(image), responses(straight)
    assert got[:, 0] == pytest.approx(right[:, 0], abs=0.5)
    assert got[:, 1:3] == pytest.approx(right[:, 1:3], rel=0.05)
    assert got[:, 3:] == pytest.approx(right[:, 3:], abs=moved)


@pytest.mark.parametrize("sway", SWAYS)
@pytest.mark.parametrize("window", ["kaiser", "none"])
@pytest.mark.parametrize("keys", [{}, {"range_compressed": True}], ids=["raw", "compressed"])
def test_two_metres_of_sway_at_one_metre_from_30_to_60_degrees(sway, window, keys):
    straight, swaying = (sim.flight(replace(RADAR, **keys), SHAPE, POINTS, sway=own) for own in (None, SWAYS[sway]))
    with warnings.catch_warnings(action="error"):
        assert_alike(gpusar.focus(swaying, window=window), gpusar.focus(straight, window=window))


def test_under_crab_with_the_centroid_estimated():
    straight, swaying = (
        sim.flight(RADAR, SHAPE, POINTS, sway=own, crab_deg=1, clutter_db=-35) for own in (None, SWAYS["all ways"])
    )
    image = gpusar.focus(replace(swaying, radar=replace(swaying.radar, doppler_centroid=None)))
    assert image.radar.doppler_centroid == pytest.approx(swaying.radar.doppler_centroid, abs=15)
    assert_alike(gpusar.focus(swaying), gpusar.focus(straight), moved=0.3)


def test_an_orbit_from_a_gps_is_followed_and_places_the_image():
    straight, swaying = (
        sim.flight(RADAR, SHAPE, POINTS, sway=own, round_earth=True)
        for own in (None, lambda t: (0, 2 * np.cos(3 * t), 0))
    )
    image = gpusar.focus(swaying)
    assert_alike(image, gpusar.focus(straight), moved=0.6)  # its mean line lies a little aside
    row, column = responses(image)[1, 3:] + [0, np.searchsorted(image.range, RANGES[1]) - 32]
    time, closest = (
        np.interp(at, np.arange(len(axis)), axis) for at, axis in ((row, image.azimuth), (column, image.range))
    )
    place = gpusar.model.orbit.OrbitState.of(image.radar, time).ground(closest)
    assert place[1:] == pytest.approx([0, -1000], abs=0.3)


def test_uneven_pulses_and_uneven_speed_together():
    radar = replace(RADAR, prf=750)
    straight, swaying = (sim.flight(radar, (2304, 1152), POINTS, sway=own) for own in (None, SWAYS["all ways"]))
    kept = np.flatnonzero(np.isin(np.arange(2304) % 8, [0, 2, 5, 7]))

    def thinned(echoes):
        return gpusar.focus(gpusar.Echoes(echoes.data[kept], replace(echoes.radar, prf=None), echoes.times[kept]))

    assert_alike(thinned(swaying), thinned(straight))


def test_both_devices_and_blocks_agree(device, tmp_path):
    echoes = sim.flight(
        RADAR, (1500, 200), [(x, 1160, 0) for x in range(-250, 251, 50)], sway=SWAYS["all ways"], noise_db=-20
    )
    whole = gpusar.focus(echoes)
    assert error(gpusar.focus(echoes.to(device.name)).data, whole.data) < 1e-3
    stored = run(
        "focus", echoes, tmp_path, *budget(1.45 * echoes.data.nbytes + 2e6 * (device.xp is not np)), device=device.name
    )
    assert error(stored.data, whole.data) < 1e-2
    assert stored.radar == whole.radar


def test_a_ship_keeps_its_speeds():
    radar = replace(RADAR, near_range=2900, prf=400, antenna_length=1, sample_rate=60e6, chirp_rate=50e12)
    hull = [(x, 3100 + x / 3, 0, 5, 0.5) for x in (-11, -4, 0, 7, 13)]
    echoes = sim.flight(radar, (2048, 160), hull, sway=SWAYS["aside"], clutter_db=0, noise_db=-5)
    (ship,) = gpusar.ships(echoes).ships
    assert ship.along_track_velocity == pytest.approx(5, abs=0.5)


def logged(change):
    echoes = sim.flight(RADAR, (768, 64), sway=SWAYS["all ways"], noise_db=0)
    return replace(echoes, radar=replace(echoes.radar, track=change(echoes.radar.track.copy())))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda rows: rows[:60], "beyond it the flight is taken as straight"),
        (
            lambda rows: rows + np.random.default_rng(0).normal(size=rows.shape) * [0, 0, 0.03, 0],
            "too sparse or too noisy",
        ),
    ],
)
def test_a_log_that_cannot_be_followed_is_warned_of(change, words):
    with pytest.warns(UserWarning, match=words):
        gpusar.focus(logged(change))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda rows: rows + np.array([3600, 0, 0, 0]), "clock of pulse_times"),
        (lambda rows: rows[:, [0, 2, 1, 3]], "x rising along the flight"),
        (lambda rows: rows * [1, 1, 1, 3.28], "but altitude"),
        (lambda rows: rows[:, :3], "rows of finite numbers: t, x, y, z"),
    ],
)
def test_a_wrong_log_is_refused(change, words):
    with pytest.raises(gpusar.Error, match=words):
        gpusar.focus(logged(change))


def test_sway_in_a_beam_too_wide_for_one_correction_is_warned_of():
    radar = replace(RADAR, carrier_frequency=C / 0.7, prf=200)
    with pytest.warns(UserWarning, match="will be blurred"):
        gpusar.focus(sim.flight(radar, (768, 64), sway=lambda t: (0, 0, 20 * np.sin(t)), noise_db=0))

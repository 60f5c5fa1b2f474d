import functools
from dataclasses import replace

import numpy as np
import pytest
from helpers.scenes import AIRBORNE, ORBITAL, at_sea, error, host, noise
from helpers.scoring import assert_as_good, score
from helpers.staggered_scenes import SINE_OF_INCIDENCE, following, ghost_and_error, point

import gpusar
from gpusar.metrics import point_response
from gpusar.sim import Vessel, _hull, _satellite
from gpusar.stages.echoes.pulses import checked

LONG_PULSE = np.linspace(577e-6, 439e-6, 24)
hann = functools.partial(gpusar.focus, window="hann", pad=False)


@pytest.mark.parametrize(
    ("system", "velocity", "limits"),
    [("paper", (15, 10), (-53, -32)), *(("long_pulse", v, (-55, -33)) for v in [(0, 0), (15, 10), (15, 30)])],
)
def test_ghosts_and_error(system, velocity, limits):
    echoes, twin = (following(point(system, velocity, even), velocity) for even in (False, True))
    assert checked(echoes).gaps.lost_share.mean() == pytest.approx(0.0152 if system == "paper" else 0.0107, abs=1e-3)
    assert ((echoes.data == 0) & (twin.data != 0)).mean() > 1e-3
    none, plain, paper, best = (
        ghost_and_error(hann(echoes, reconstruction=r), hann(twin)) for r in ("none", "plain", "paper", None)
    )
    assert (best <= limits).all()
    assert plain[0] < none[0] - 10 and abs(paper[0] - plain[0]) < 0.2


def test_lost_samples_must_be_left_out():
    echoes, twin = (following(point("paper", (15, 10), even), (15, 10)) for even in (False, True))
    as_zeros = replace(echoes, valid=np.ones(echoes.data.shape, bool))
    assert ghost_and_error(hann(as_zeros), hann(twin))[0] > ghost_and_error(hann(echoes), hann(twin))[0] + 10


def test_centroid_and_support_can_come_from_the_echoes(device):
    echoes, twin = (following(point("long_pulse", (15, 30), even), (15, 30)) for even in (False, True))
    image = hann(
        replace(echoes, radar=replace(echoes.radar, antenna_length=None, doppler_centroid=None)).to(device.name)
    )
    assert image.radar.doppler_centroid == pytest.approx(-460.8, abs=2)
    assert (
        ghost_and_error(image, hann(replace(twin, radar=replace(twin.radar, antenna_length=None)))) <= (-55, -33)
    ).all()


def test_point_response():
    echoes, metres = point("paper", (15, 10)), 6670.6 / 1966.57
    image = gpusar.focus(following(echoes, (15, 10)), window="none", pad=False)
    along, across = point_response(image.data)
    # The row is the time of closest approach, which radial speed puts k1 / (2 k2) before the ship is abeam.
    assert along.position + 1966.57 * (image.azimuth[0] + 4.427303 / (2 * 29.66356)) == pytest.approx(0, abs=0.2)
    assert across.position == pytest.approx(180, abs=0.2)
    assert along.width * metres <= 5.7 and across.width * np.diff(image.range)[0] <= 0.77
    assert max(along.pslr, across.pslr) <= -13 and max(along.islr, across.islr) <= -9.5
    assert point_response(gpusar.focus(echoes, window="none", pad=False).data).azimuth.position == pytest.approx(
        877.4, abs=1
    )


@pytest.mark.parametrize("velocity", [(15, 10), (10, 5), (-12, -20), (5, 45)])
@pytest.mark.parametrize("seed", range(5))
def test_velocity(velocity, seed):
    echoes = gpusar.sim.staggered([Vessel(velocity=velocity, hull=False)], system="long_pulse", noise_db=10, seed=seed)
    (ship,) = gpusar.ships(echoes, method="rd").ships
    assert (ship.along_track_velocity, ship.radial_velocity / SINE_OF_INCIDENCE) == pytest.approx(velocity, abs=1)
    assert ship.relocated_azimuth == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize(
    ("prf", "taps", "about_centroid", "expected"),
    [
        (1400, 2, False, (-37.8, -18.7)),
        (1400, 2, True, (-39.6, -23.3)),
        (1400, 16, True, (-54.4, -38.7)),
        (1900, 2, False, (-37.0, -22.8)),
        (1900, 2, True, (-45.0, -27.7)),
        (1900, 16, True, (-57.6, -35.5)),
    ],
)
def test_equivalent_data(prf, taps, about_centroid, expected):
    twin = following(point("long_pulse", (15, 10), True), (15, 10))
    times = point("long_pulse", (15, 10)).times[0] + np.arange(round(2048 * prf / twin.radar.prf)) / prf
    data = np.zeros((len(times), 512), np.complex64)
    sight = np.outer(times, [15, 10, 0]) - _satellite.position(times)
    delays = 2 * twin.radar.near_range / 299_792_458 + np.arange(512) / 12e6
    gpusar.sim._swinging._add_echo(data, sight, times, delays, (10e6, 30e-6), 1)
    radar = replace(twin.radar, prf=prf, doppler_centroid=twin.radar.doppler_centroid * about_centroid)
    made = gpusar.sim.restagger(gpusar.Echoes(data, radar, times), np.roll(LONG_PULSE, -8), taps=taps)
    got = ghost_and_error(hann(gpusar.Echoes(made.data[:2048], twin.radar, made.times[:2048])), hann(twin))
    assert (got <= np.add(expected, 2)).all(), got


def chip_truth(name):
    """When each scatterer shows the Doppler of the ship's centre, and its range then."""
    vessel, times = _hull.VESSELS[name], np.linspace(-0.4, 0.4, 1601)
    places = _hull.scatterers(vessel, np.random.default_rng(0))[0]
    distance = np.linalg.norm(_hull.tracks(vessel, places, times) - _satellite.position(times), axis=-1)
    when = np.array([np.interp(10 * SINE_OF_INCIDENCE, rate, times) for rate in np.gradient(distance, times, axis=1)])
    return when, np.array([np.interp(time, times, history) for time, history in zip(when, distance, strict=True)])


swinging = functools.cache(lambda name: gpusar.sim.staggered([name]))


@pytest.mark.parametrize(
    ("name", "method", "expected"),
    [
        ("rough", "rd", (0.88, 2, 7.08)),
        ("rough", "spwvd", (0.93, 1, 7.02)),
        ("rough", "ctfd", (0.90, 0, 6.14)),
        ("rough", "fit", (0.93, 0, 6.03)),
        ("storm", "rd", (0.81, 16, 7.69)),
        ("storm", "spwvd", (0.98, 4, 7.32)),
        ("storm", "ctfd", (0.98, 5, 6.35)),
        ("storm", "fit", (1.00, 2, 6.12)),
    ],
)
def test_a_swinging_ship_from_raw_echoes(name, method, expected, monkeypatch):
    if method in ("rd", "spwvd"):  # their entropy counts the noise, so it needs the table's chip of 512 x 128

        def boxes(table, sensor):
            row, column = (np.stack([table["row"], table["column"]]).T * sensor.cell).astype(int).T
            return np.stack(np.broadcast_arrays(row - 256, 512, column - 64, 128), axis=1)

        monkeypatch.setattr("gpusar.modes.ships.cutouts._boxes", boxes)
    (ship,) = gpusar.ships(swinging(name), window="hann", snr_db=20, method=method).ships
    assert ship.radial_velocity / SINE_OF_INCIDENCE == pytest.approx(10, abs=1.5)
    chip, (when, ranges) = ship.chip, chip_truth(name)
    frame = chip.frames[len(chip.frames) // 2, ::2]  # the table's grid: about 1 Hz to a row
    rows, columns = (when - chip.azimuth[0]) * 1966.57, (ranges - chip.range[0]) / np.diff(chip.range)[0]
    got = score(frame, rows, columns, 1966.57 / 1065, shift=True)
    assert_as_good(method, got, expected)


def test_each_ship_is_reconstructed_about_its_own_centroid(device):
    fleet = [Vessel(velocity=(0, 30), hull=False), Vessel(velocity=(0, -25), position=(0, 1200), hull=False)]
    echoes, twin = (gpusar.sim.staggered(fleet, system="long_pulse", noise_db=-10, even=even) for even in (False, True))
    found = {r: gpusar.ships(echoes.to(device.name), reconstruction=r, method="rd") for r in ("centroid", "paper")}
    own, paper = (sorted(scene.ships, key=lambda ship: ship.range) for scene in found.values())
    assert [ship.radial_velocity for ship in own] == pytest.approx(echoes.truth["radial_velocity"], abs=0.15)
    # Reconstruction about zero Doppler weakens the far side of a ship's spectrum, and the scene's band cuts it off.
    cut_off = sorted(gpusar.ships(twin, method="rd").ships, key=lambda ship: ship.range)
    for best, worse, worst in zip(own, paper, cut_off, strict=True):
        peaks = [np.abs(host(ship.chip.after)).max() for ship in (best, worse, worst)]
        assert peaks[0] > 1.005 * peaks[1] > 1.2 * peaks[2]


def test_chips_can_be_pasted_back(device):
    radar = replace(AIRBORNE, antenna_length=2.2)
    moving, still = (at_sea(radar, (1024, 448), [400, 600], [60, 150], 45, along_track_velocity=v) for v in (15, 0))
    plain, pasted = gpusar.focus(moving).data, device.get(gpusar.ships(moving.to(device.name), paste=True).image.data)
    assert np.abs(pasted[:, [60, 150]]).max(axis=0) == pytest.approx(
        np.abs(gpusar.focus(still).data[:, [60, 150]]).max(axis=0), rel=0.15
    )
    assert np.abs(pasted).max() > 2.5 * np.abs(plain).max()
    assert error(pasted[:, 190:], plain[:, 190:]) < 1e-4
    assert error(gpusar.ships(still, paste=True).image.data, gpusar.focus(still).data) < 0.1


def test_arbitrary_times_and_a_large_offset(device):
    times = (np.arange(2048) - 1024 + np.random.default_rng(0).uniform(-0.3, 0.3, 2048)) / 1968.5
    twin = point("long_pulse", (0, 0), True)
    data, delays = np.zeros_like(twin.data), 2 * twin.radar.near_range / 299_792_458 + np.arange(512) / 12e6
    gpusar.sim._swinging._add_echo(data, -_satellite.position(times), times, delays, (10e6, 30e-6), 1)
    radar = replace(hann(twin).radar, orbit=None, prf=None)
    image = hann(gpusar.Echoes(data, radar, times + 86_000, valid=np.ones(data.shape, bool)).to(device.name))
    position = point_response(image.data).azimuth.position
    assert np.interp(position, np.arange(len(image.azimuth)), image.azimuth) == pytest.approx(86_000, abs=2e-5)
    assert ghost_and_error(image, image)[0] < -52


def test_a_range_that_is_always_blind_is_marked(device):
    radar = replace(ORBITAL, range_compressed=True, near_range=7 * 299_792_458 / 2 / ORBITAL.prf - 2000)
    with pytest.warns(UserWarning, match="blind on every pulse"):
        image = gpusar.focus(gpusar.Echoes(noise(0, 200, 900), radar, np.arange(200) / radar.prf).to(device.name))
    blind = np.abs(image.range - radar.near_range - 2000) < 299_792_458 / 2 * radar.pulse_duration
    assert np.array_equal(image.blind, blind)
    power = np.abs(device.get(image.data)) ** 2
    assert power[:, np.flatnonzero(blind)[10:-10]].mean() < 1e-3 * power[:, ~blind].mean()
    assert gpusar.ships(image).ships == []


def test_blu_invents_nothing_in_a_long_gap():
    echoes = point("long_pulse", (0, 0))
    valid = np.ones(echoes.data.shape, bool)
    valid[:, 100:110] = valid[500:540, 200:300] = False
    with pytest.warns(UserWarning) as caught:
        image = gpusar.focus(replace(echoes, valid=valid))
    assert sorted("too long to bridge" in str(warning.message) for warning in caught) == [False, True]
    assert image.blind.max() == pytest.approx(10 / 360) and not image.blind[110:].any()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: np.where(np.arange(2048) == 9, t[8], t), "pulse 9 is not later"),
        (lambda t: t[::-1], "must increase"),
        (lambda t: t[1:], "2047 values for 2048 pulses"),
        (lambda t: t + 0.02 * (np.arange(2048) > 700), "after pulse 700, too long to bridge"),
        (lambda t: t + 1e5 * (np.arange(2048) > 700), "after pulse 700, too long to bridge"),
        (lambda t: 1e3 * t, "disagrees"),
    ],
)
def test_impossible_times_are_named(change, message):
    echoes = point("long_pulse", (0, 0))
    with pytest.raises(gpusar.Error, match=message):
        gpusar.focus(replace(echoes, times=change(echoes.times)))


@pytest.mark.parametrize("sweep", [0.003, 0.1])
@pytest.mark.parametrize("radar", [replace(ORBITAL, doppler_centroid=-6900), replace(AIRBORNE, doppler_centroid=700)])
def test_the_centroid_s_ambiguity_under_weak_and_strong_stagger(radar, sweep):
    even = at_sea(radar, (1024, 448), [512, 600], [100, 30], 50)
    echoes = gpusar.sim.restagger(even, np.linspace(1 + sweep, 1 - sweep, 20) / radar.prf)
    found = gpusar.focus(replace(echoes, radar=replace(echoes.radar, doppler_centroid=None))).radar.doppler_centroid
    assert found == pytest.approx(radar.doppler_centroid, abs=0.05 * radar.prf)

"""The acceptance scenes V1 to V9 of velocity SAR, and what users do beyond them."""

import json
from dataclasses import replace

import numpy as np
import pytest
from helpers.scenes import error, noise

import gpusar
from gpusar import sim
from gpusar.cli.main import main
from gpusar.modes.focus import chain
from gpusar.modes.focus.options import FocusOptions
from gpusar.sim import Mover
from gpusar.stages.echoes import pulses

SPEED, BLIND_SPEED = 300, 299_792_458 / 1.5e9 * 300 / 6
STRICT, LOOSE = (0.02, 0.25, 0.25), (0.03, 0.4, 0.3)  # m/s radial, m/s along, m
MOVING_SEA = {"clutter_db": 0, "sea": sim.Sea(wind=10, swell_height=1)}
FLEET = [
    Mover(hull=True),
    Mover(x=-150, radial_velocity=-3, along_track_velocity=5, hull=True),
    Mover(x=90, range=3072, radial_velocity=-8, along_track_velocity=-15),
]


def errors(ship, truth):
    x = (SPEED - ship.along_track_velocity) * ship.relocated_azimuth
    distance = ship.relocated_range - ship.radial_velocity * ship.relocated_azimuth
    speeds = ship.radial_velocity - truth.radial_velocity, ship.along_track_velocity - truth.along_track_velocity
    return np.abs([*speeds, np.hypot(x - truth.x, distance - truth.range)])


def rms_errors(fleet, seeds, options=None, **scene):
    """(ships, 3). Every ship must be listed once, and nothing else."""
    table = []
    for seed in range(seeds):
        found = gpusar.vsar(sim.along_track(fleet, seed=seed, **scene), imager="rd", **(options or {})).ships
        assert len(found) == len(fleet)
        table.append([min((errors(ship, truth) for ship in found), key=sum) for truth in fleet])
    return np.sqrt(np.mean(np.square(table), axis=0))


def only_ship(truth, options=None, **scene):
    (ship,) = gpusar.vsar(sim.along_track([truth], **scene), **(options or {})).ships
    return ship


@pytest.mark.parametrize(
    ("away", "cancel", "frequency", "shift"),
    [(6, True, (-0.4, 0.003), (-60, 0.3)), (1 / 6, False, (0.0167, 0.001), (-1.667, 0.1))],
)
def test_v1_velocity_frequency_and_shift(away, cancel, frequency, shift):
    truth = Mover(range=3000, radial_velocity=away, along_track_velocity=0)
    ship = only_ship(truth, {"cancel": cancel}, near_range=2962, noise_db=None)
    seen = ship.chip.spectrum_velocities[ship.chip.velocity_spectrum.argmax()] / BLIND_SPEED
    assert seen == pytest.approx(frequency[0], abs=frequency[1])
    assert SPEED * (ship.azimuth - ship.relocated_azimuth) == pytest.approx(shift[0], abs=shift[1])


def test_v2_from_raw_chirps():
    ship = only_ship(Mover(), {"cancel": True}, raw=True, noise_db=None)
    assert (errors(ship, Mover()) < [0.005, 0.15, 0.1]).all()
    assert ship.entropy_after < ship.entropy_before - 1.5


@pytest.mark.parametrize(
    ("truth", "scene", "options"),
    [
        pytest.param(Mover(), {}, {"cancel": True}, id="v3", marks=pytest.mark.slow),
        pytest.param(Mover(hull=True), {}, {"cancel": True}, id="v5", marks=pytest.mark.slow),
        pytest.param(Mover(hull=True), MOVING_SEA, {"blind": 2.5}, id="v6", marks=pytest.mark.slow),
        pytest.param(Mover(), {"clutter_db": 20, "mismatch": (1, np.radians(10))}, {}, id="v4 mismatched"),
    ],
)
def test_errors_in_noise(truth, scene, options):
    assert (rms_errors([truth], 20, options, **scene) < STRICT).all()


@pytest.mark.slow
def test_v4_and_what_calibration_is_worth():
    matched = rms_errors([Mover()], 20, {"calibrate": False}, clutter_db=20)
    assert (matched < STRICT).all()
    mismatched = {"clutter_db": 20, "mismatch": (1, np.radians(10))}
    assert (rms_errors([Mover()], 20, **mismatched) < 2 * matched).all()
    assert gpusar.vsar(sim.along_track(**mismatched), calibrate=False).ships == []


@pytest.mark.slow
@pytest.mark.parametrize(("away", "along"), [(-8, -15), (-3, 5), (1, 0), (5, 10)])
def test_v7_other_speeds(away, along):
    truth = Mover(radial_velocity=away, along_track_velocity=along)
    assert (rms_errors([truth], 5, {"cancel": True}) < LOOSE).all()


def test_three_ships_two_of_them_in_the_same_gates():
    assert (rms_errors(FLEET, 5, clutter_db=20) < LOOSE).all()


def test_two_ships_that_are_drawn_on_top_of_each_other():
    fleet = [Mover(), Mover(x=-70, radial_velocity=-2, along_track_velocity=-5)]
    assert (rms_errors(fleet, 1, clutter_db=20) < [0.05, 0.5, 0.6]).all()


@pytest.mark.parametrize(
    "scene", [{"clutter_db": 20}, {"clutter_db": 20, "noise_db": None}, {"noise_db": None}, MOVING_SEA]
)
def test_v8_nothing_to_find(scene):
    result = gpusar.vsar(sim.along_track([], **scene))
    assert result.ships == result.ghosts == []


def test_v8_still_clutter_cancels():
    recording = pulses.checked_cube(sim.along_track([], clutter_db=20, noise_db=None), "vsar", 10)
    images = chain.focus_channels(recording, FocusOptions(), 6.0 * np.arange(10))[1]
    assert np.linalg.norm(images - images.mean(axis=0)) < 10 ** (-24 / 20) * np.linalg.norm(images)


def test_v9_each_channel_shows_another_moment():
    chip = only_ship(Mover(), noise_db=None).chip
    channels = np.fft.ifft(np.fft.ifftshift(chip.velocity_cube, axes=0), axis=0)
    peaks = np.array([[cut.position for cut in gpusar.metrics.point_response(image)] for image in channels])
    metres = peaks * [SPEED * (chip.azimuth[1] - chip.azimuth[0]), chip.range[1] - chip.range[0]]
    assert (np.diff(metres, axis=0) < 0).all()
    assert metres[9] - metres[0] == pytest.approx([-1.93, -0.57], abs=0.1)
    time, along, away = chip.track.T
    assert np.column_stack([along, away]) == pytest.approx(np.column_stack([10 + 20 * time, 3050 + 6 * time]), abs=0.1)


def test_the_composed_image_has_each_ship_at_its_true_place_and_nowhere_else():
    echoes = sim.along_track([replace(ship, hull=False, amplitude=5) for ship in FLEET])
    result = gpusar.vsar(echoes)
    strength, image = np.abs(result.composed), result.image
    for time, distance in zip(echoes.truth["azimuth"], echoes.truth["range"], strict=True):
        row, column = np.abs(image.azimuth - time).argmin(), np.abs(image.range - distance).argmin()
        assert strength[row - 1 : row + 2, column - 1 : column + 2].max() > 0.7 * np.abs(result.composed).max()
        strength[row - 25 : row + 26, column - 8 : column + 9] = 0
    assert strength.max() < 0.04 * np.abs(result.composed).max()


def test_the_blind_zone_follows_the_sea():
    result = gpusar.vsar(sim.along_track([Mover(hull=True)], **MOVING_SEA))
    assert result.options["blind"] == pytest.approx(3.5 * 0.65, rel=0.2)
    assert np.abs(np.angle(result.channel_gains)).max() < 0.05
    assert [ship.near_blind_speed for ship in result.ships] == [False]
    slow = sim.along_track([Mover(radial_velocity=1, amplitude=3)], clutter_db=20)
    assert gpusar.vsar(slow).ships[0].radial_velocity == pytest.approx(1, abs=0.03)
    assert gpusar.vsar(slow, blind=2.5).ships == []


def test_a_ship_at_a_blind_speed_is_flagged_and_a_still_one_cancelled():
    truth = Mover(radial_velocity=BLIND_SPEED)
    ship = only_ship(truth)
    assert ship.near_blind_speed
    assert (errors(ship, truth) < [0.05, 0.5, 0.6]).all()
    still = sim.along_track([Mover(radial_velocity=0, along_track_velocity=0, amplitude=10)])
    assert gpusar.vsar(still, cancel=True).ships == []


def test_folded_doppler_is_a_ghost():
    truth = Mover(radial_velocity=15, along_track_velocity=10, amplitude=10)
    result = gpusar.vsar(sim.along_track([truth]))
    assert len(result.ships) == 1
    assert SPEED * (result.ghosts[0].azimuth - result.ships[0].azimuth) == pytest.approx(390, abs=20)
    assert (errors(result.ships[0], truth) < LOOSE).all()


@pytest.mark.parametrize(("channels", "spacing"), [(2, 6), (3, 6), (10, 1)])
def test_other_arrays(channels, spacing):
    ship = only_ship(Mover(amplitude=10), shape=(channels, 768, 128), spacing=spacing, clutter_db=5)
    assert (errors(ship, Mover()) < [0.15, 0.5, 1.5]).all()


@pytest.mark.parametrize("clutter_db", [None, 10])
def test_without_centroid_antenna_or_times(clutter_db):
    echoes = sim.along_track([Mover(amplitude=3)], clutter_db=clutter_db)
    bare = gpusar.Echoes(echoes.data, replace(echoes.radar, doppler_centroid=None, antenna_length=None))
    (ship,) = gpusar.vsar(bare).ships
    assert (errors(replace(ship, relocated_azimuth=ship.relocated_azimuth - 1), Mover()) < LOOSE).all()


def test_the_devices_agree_and_the_cube_stays_on_the_gpu(emulator):
    counts = []
    for fleet in FLEET[2:], FLEET[1:]:
        echoes = sim.along_track(fleet, shape=(6, 640, 128), clutter_db=10, mismatch=(1, 0.2), noise_db=-6)
        on_gpu, expected = echoes.to("cuda"), gpusar.vsar(echoes, imager="rd")
        with emulator.record() as seen:
            result = gpusar.vsar(on_gpu, imager="rd")
        assert seen.bytes["d2h"] < 0.05 * echoes.data.nbytes
        assert seen.launches["chirp_scaling_load"] == 1
        assert error(result.composed.get(), expected.composed) < 1e-2
        for ship, other in zip(result.ships, expected.ships, strict=True):
            assert errors(ship, fleet[0]) == pytest.approx(errors(other, fleet[0]), abs=5e-3)
            assert error(ship.chip.velocity_cube.get(), other.chip.velocity_cube) < 1e-2
        counts.append((len(result.ships), seen.copies["d2h"]))
    assert counts == [(1, counts[0][1]), (2, counts[0][1])]


def test_from_the_command_line_to_a_file_and_back(tmp_path):
    gpusar.write(tmp_path / "cube.h5", echoes := sim.along_track(FLEET, clutter_db=10))
    assert main(["vsar", str(tmp_path / "cube.h5"), "-o", str(tmp_path), "--device", "cpu"]) == 0
    summary, stored = json.loads((tmp_path / "summary.json").read_text()), gpusar.read(tmp_path / "result.h5")
    result = gpusar.vsar(echoes)
    assert (summary["mode"], len(summary["channel_gain_db"])) == ("vsar", 10)
    assert (stored.ships, stored.options) == (result.ships, result.options)
    assert (stored.composed == result.composed).all()
    for name, array in vars(result.ships[0].chip).items():
        assert np.array_equal(getattr(stored.ships[0].chip, name), array)
    page = (tmp_path / "report.html").read_text()
    assert page.count("<line ") == page.count("Velocity spectrum") == 3


@pytest.mark.parametrize(
    ("change", "keys", "message"),
    [
        (lambda data: data[:1], {}, "at least 2 channels"),
        (lambda data: data[0], {}, "at least 2 channels"),
        (lambda data: data * (np.arange(4) != 2)[:, None, None], {}, "channel 2 is silent"),
        (lambda data: data * np.array([1, np.nan, 1, 1])[:, None, None], {}, "NaN"),
        (np.copy, {"channel_spacing": 0}, "channel_spacing = 0 is impossible"),
        (np.copy, {"channel_spacing": None}, "missing parameter: channel_spacing"),
        (np.copy, {"channel_spacing": 90}, "share too little"),
        (np.copy, {"prf": 120}, "too low for the beam"),
    ],
)
def test_refusals(change, keys, message):
    echoes = sim.along_track(shape=(4, 256, 64))
    with pytest.raises(gpusar.Error, match=message):
        gpusar.vsar(gpusar.Echoes(change(echoes.data), replace(echoes.radar, **keys)))


def test_a_marginal_prf_is_warned_of():
    echoes = sim.along_track([], shape=(4, 256, 64))
    with pytest.warns(UserWarning, match="too low for the beam"):
        gpusar.vsar(gpusar.Echoes(echoes.data, replace(echoes.radar, prf=200)))


def lone_point(radar, shape, distance, away, along, times=None):
    """Compressed echoes of a point that the beam's centre crosses at t = 0, and when the radar is abeam of it."""
    wavelength, gate = 299_792_458 / radar.carrier_frequency, 299_792_458 / (2 * radar.sample_rate)
    squint = np.arcsin(radar.doppler_centroid * wavelength / (2 * radar.velocity))
    times = (np.arange(shape[1]) - shape[1] // 2) / radar.prf if times is None else times
    ahead, aside = distance * np.tan(squint) + (along - radar.velocity) * times, distance + away * times
    path = np.hypot(ahead, aside) + np.hypot(ahead - radar.channel_spacing * np.arange(shape[0])[:, None], aside)
    lobe, near = radar.antenna_length / wavelength * np.sin(np.arctan2(ahead, aside) - squint), path[0].mean() / 2 - 50
    echo = np.sinc(lobe) ** 2 * (np.abs(lobe) < 1) * np.exp(-2j * np.pi * path / wavelength)
    data = echo[..., None] * np.sinc(0.8 * (np.arange(shape[2]) - (path[..., None] / 2 - near) / gate))
    echoes = gpusar.Echoes(data + 0.1 * noise(0, *shape), replace(radar, near_range=near), times)
    return echoes, away * np.cos(squint) + along * np.sin(squint), distance * np.tan(squint) / (radar.velocity - along)


@pytest.mark.parametrize(
    ("keys", "shape", "distance", "away", "times"),
    [
        ((1.5e9, 300, 384, 6, 4, -600), (10, 768, 160), 3050, -4, None),
        (
            (1.5e9, 300, 384, 6, 4, 0),
            (10, 768, 128),
            3050,
            6,
            (np.arange(-384, 384) + np.resize([0, 0.2, 0.3], 768)) / 384,
        ),
        ((9.6e9, 120, 1000, 1.5, 0.8, 0), (6, 4096, 96), 8000, -4.4, None),
        ((5.4e9, 7100, 3000, 7.5, 10, 0), (4, 3072, 96), 8e5, 12, None),
    ],
    ids=["squinted", "uneven pulses", "drawn beyond the record", "from orbit"],
)
def test_other_radars(keys, shape, distance, away, times):
    names = "carrier_frequency", "velocity", "prf", "channel_spacing", "antenna_length", "doppler_centroid"
    radar = gpusar.Radar(**dict(zip(names, keys, strict=True)), sample_rate=180e6, range_compressed=True)
    echoes, radial, abeam = lone_point(radar, shape, distance, away, 10, times)
    (ship,) = gpusar.vsar(echoes, imager="rd").ships
    assert (ship.radial_velocity, ship.along_track_velocity / 10) == pytest.approx((radial, 1), abs=0.03)
    assert radar.velocity * (ship.relocated_azimuth - abeam) == pytest.approx(0, abs=2)

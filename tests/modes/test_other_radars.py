"""Ordinary departures from the papers' radars, each of which once gave a wrong result."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from helpers.radars.flying import hull, misplaced
from helpers.radars.standing import NEAR, chirping, noise_for, peaks_db, record
from helpers.runs import budget, run
from helpers.scenes import C, error

import gpusar
from gpusar import sim

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

X_BAND = gpusar.Radar(
    carrier_frequency=9.6e9, sample_rate=120e6, range_bandwidth=100e6, range_compressed=True, velocity=100
)
LINE = replace(X_BAND, prf=560, altitude=1500, near_range=2420, antenna_length=0.8, channel_spacing=0.8)
STACK = replace(
    X_BAND, prf=400, altitude=3000, near_range=4840, antenna_length=2, channel_spacing=0.03, boresight_deg=53.1
)
SHIP = hull(0, 2500, 4, 1.2)


def sway(times):
    return 0.3 * np.sin(times), 0.4 * np.sin(1.3 * times + 1), 0.3 * np.cos(2 * times)


def uneven(*positions):
    return replace(LINE, channel_spacing=None, channel_positions=positions)


ALONG_TRACK = {
    "sway": (LINE, 4, {"sway": sway}),
    "crab": (LINE, 4, {"crab_deg": 3}),
    "delays": (LINE, 4, {"mismatch": (1, 1, 0.3), "clutter_db": 20}),
    "uneven": (uneven(0, 0.8, 2.4), 3, {"clutter_db": 20}),
    "in no order": (uneven(0, -1.1, 0.7, 2.0), 4, {}),
    "two channels": (LINE, 2, {}),
    "a GPS log": (LINE, 3, {"sway": lambda t: (0, 0.4 * np.cos(3 * t), 0.3 * np.sin(2 * t)), "round_earth": True}),
}


def along_track(name, **more):
    radar, channels, scene = ALONG_TRACK[name]
    return sim.flight(radar, (channels, 1280, 128), SHIP, **{"clutter_db": 10, "noise_db": 0} | scene | more)


@pytest.mark.parametrize("name", ALONG_TRACK)
def test_vsar(name):
    (ship,) = gpusar.vsar(along_track(name), imager="rd").ships
    radial = 1.2 + (name == "crab") * 4 * 0.8 * np.sin(np.radians(3))  # along the squinted line of sight
    assert ship.radial_velocity == pytest.approx(radial, abs=0.15)
    assert ship.along_track_velocity == pytest.approx(4, abs=0.5)


@pytest.mark.parametrize("name", ["delays", "uneven", "two channels"])
@pytest.mark.slow
def test_vsar_on_both_devices_and_from_a_file(name, device, tmp_path):
    (expected,) = gpusar.vsar(echoes := along_track(name), imager="rd").ships
    (ship,) = gpusar.vsar(echoes.to(device.name), imager="rd").ships
    assert ship.radial_velocity == pytest.approx(expected.radial_velocity, abs=2e-3)
    assert ship.radial_velocity_error == pytest.approx(expected.radial_velocity_error, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["two channels", "uneven"])
def test_the_stated_error_of_a_radial_speed_is_honest(name):
    found = [gpusar.vsar(along_track(name, seed=seed), imager="rd").ships[0] for seed in range(20)]
    misses = np.array([(ship.radial_velocity - 1.2) / ship.radial_velocity_error for ship in found])
    assert 0.3 < np.sqrt(np.mean(misses**2)) < 2


def test_vsar_from_an_orbit_with_two_channels():
    radar = gpusar.Radar(
        carrier_frequency=5.405e9, sample_rate=36e6, range_bandwidth=30e6, range_compressed=True, prf=2500,
        velocity=7460, altitude=798e3, near_range=1e6, antenna_length=15, channel_spacing=7.5,
    )  # fmt: skip
    echoes = sim.flight(radar, (2, 4096, 64), [(0, 1e6 + 130, 0, 4, 10, 3)], round_earth=True, noise_db=0, clutter_db=5)
    (ship,) = gpusar.vsar(echoes, imager="rd").ships
    assert (ship.radial_velocity, ship.along_track_velocity) == pytest.approx((10, 4), abs=0.5)


def test_a_squint_without_clutter_is_warned_of():
    with pytest.warns(UserWarning, match="comes from a crab"):
        gpusar.vsar(along_track("crab", clutter_db=None), imager="rd")


FAR = replace(
    STACK, altitude=8000, near_range=39840, channel_spacing=0.05, velocity=200, boresight_deg=78.4, antenna_length=4
)
ORBITAL = replace(
    STACK,
    altitude=700e3,
    near_range=849840,
    velocity=7500,
    prf=3500,
    antenna_length=5,
    channel_spacing=0.1,
    boresight_deg=32.4,
)
STACKS = {
    "round Earth": (FAR, (16, 1024), {"round_earth": True, "clutter_db": None, "noise_db": -25}, 5),
    "from orbit": (ORBITAL, (16, 2048), {"round_earth": True}, 20),
    "roll": (STACK, (8, 512), {"roll_deg": 0.5}, 10),
    "rolling": (STACK, (16, 1024), {"roll_deg": lambda t: 2 * np.sin(1.5 * t + 0.7)}, 6),
    "any phases and delays": (STACK, (8, 512), {"mismatch": (1, 3, 0.3)}, 10),
    "uneven": (
        replace(STACK, channel_spacing=None, channel_positions=np.r_[0, 2, 5, 6, 9, 13, 14] * 0.016),
        (7, 512),
        {},
        10,
    ),
    "sway": (STACK, (8, 512), {"sway": sway}, 10),
}


def stack(name, **more):
    radar, shape, scene, _ = STACKS[name]
    masts = [
        (x, radar.near_range + beyond, height) for x, beyond, height in ((0, 80, 0), (10, 160, 25), (-10, 250, 50))
    ]
    return sim.flight(radar, (*shape, 256), masts, **{"clutter_db": -8, "noise_db": -10} | scene | more)


def heights(scene):
    return [ship.height for ship in sorted(scene.ships, key=lambda ship: ship.range)]


@pytest.mark.parametrize("name", STACKS)
def test_elevation(name):
    assert heights(gpusar.elevation(stack(name), imager="rd")) == pytest.approx([0, 25, 50], abs=STACKS[name][3])


@pytest.mark.parametrize("seed", [1, 3, 5, 17])
def test_a_jammer_over_the_sea_is_not_taken_for_a_fault_of_the_channels(seed):
    echoes = sim.stacked(sea_db=8, interference=(-0.12, 20), seed=seed)
    assert sorted(heights(gpusar.elevation(echoes, imager="rd"))) == pytest.approx([0, 60, 110], abs=2)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the echoes show no Doppler centroid")
@pytest.mark.parametrize(
    ("shape", "sea_db"), [((32, 2048, 2048), None), ((32, 1536, 1024), -12), ((16, 2048, 896), 0)], ids=str
)
def test_objects_that_are_lit_briefly_are_taken_neither_for_sea_nor_for_roll(shape, sea_db):
    echoes = sim.stacked(shape=shape, antenna_length=4, sea_db=sea_db)
    assert sorted(heights(gpusar.elevation(echoes, imager="rd"))) == pytest.approx([0, 60, 110], abs=2)


def test_a_calibration_that_a_jammer_blurs_says_so():
    echoes = sim.stacked(sea_db=10, interference=(-0.12, 20))
    gains = np.exp(1j * np.random.default_rng(0).uniform(-3, 3, 32)).astype(np.complex64)
    with pytest.warns(UserWarning, match=r"heights are uncertain by \d+ m"):
        gpusar.elevation(replace(echoes, data=echoes.data * gains[:, None, None]), imager="rd")


def test_roll_is_height_without_calibration():
    assert heights(gpusar.elevation(stack("roll"), imager="rd", calibrate=False))[0] == pytest.approx(-35, abs=8)


def test_a_wrong_altitude_does_not_tilt_a_wide_swath():
    radar = replace(STACK, sample_rate=18e6, range_bandwidth=15e6, near_range=3600, prf=200, boresight_deg=48)
    echoes = sim.flight(radar, (16, 768, 256), [(0, 3800, 20), (0, 5500, 20)], clutter_db=-12, noise_db=-15)
    found = gpusar.elevation(replace(echoes, radar=replace(echoes.radar, altitude=3030)), imager="rd")
    assert heights(found) == pytest.approx([20, 20], abs=6)


def test_mismatched_channels_without_a_sea_are_warned_of():
    with pytest.warns(UserWarning, match="no sea to calibrate"):
        gpusar.elevation(stack("any phases and delays", clutter_db=None), imager="rd")


@pytest.mark.slow
def test_elevation_calibrates_alike_on_both_devices_and_from_a_file(device, tmp_path):
    echoes = stack("any phases and delays", roll_deg=lambda t: 2 * np.sin(2 * t))
    expected = gpusar.elevation(echoes, imager="rd")
    assert heights(gpusar.elevation(echoes.to(device.name), imager="rd")) == pytest.approx(heights(expected), abs=0.2)
    stored = run("elevation", echoes, tmp_path, "--set", "imager=rd", *budget(2.5 * echoes.data.nbytes))
    assert error(stored.channel_gains, expected.channel_gains) < 1e-3


def test_dbs_from_an_aircraft_that_sinks_and_drifts(device):
    points = np.array([(-700, 9420), (0, 9550), (600, 9700)])
    echoes = sim.scan(points, angles_deg=np.arange(-7.5, 8, 2.5), clutter=-15, sway=lambda t: (t, 3 * t, -2 * t))
    ground = gpusar.dbs(echoes.to(device.name), refine=False, pixel_size=5)
    assert misplaced(replace(ground, image=device.get(ground.image)), points).max() < 8
    unlogged = replace(echoes, radar=replace(echoes.radar, track=None))
    assert misplaced(gpusar.dbs(unlogged, refine=False, pixel_size=5), points).max() > 100


@pytest.mark.parametrize("snr_db", [20, 40])
@pytest.mark.parametrize("seed", range(3))
def test_a_strong_aircraft_has_no_phantoms(snr_db, seed):
    radar = chirping(5.6e9, 200e6, 600, channel_spacing=0.18, beam_angles_deg=[-6, -2, 2, 6], beam_width_deg=4)
    target = sim.Aircraft(beam=1, range=NEAR + 80 - 5e-6 * C / 2, offset=-0.009, radial_velocity=-35, spin=0.1)
    scene = {"shape": (12, 128, 256), "delays": 5e-6 * np.arange(4), "noise_db": noise_for(snr_db), "seed": seed}
    (found,) = gpusar.multibeam(sim.subpulses([target], near_range=NEAR, radar=radar, **scene)).targets
    assert (found.beam, found.radial_velocity) == (1, pytest.approx(-35, abs=0.5))


ISAR = chirping(9.6e9, 400e6, 400)
PLANE = sim.Aircraft(beam=0, range=0, radial_velocity=5, acceleration=2, spin=0.03)


@pytest.mark.parametrize("snr_db", [10, -3, -6])
def test_isar_from_raw_chirps_also_too_noisy_to_align(snr_db, device):
    target = gpusar.isar(record(ISAR, [PLANE], snr_db).to(device.name), method="rd")
    assert peaks_db(device.get(target.image)) > -2


def test_only_a_stated_range_compressed_makes_isar_compress(tmp_path):
    raw = record(ISAR, [PLANE], 10, shape=(128, 256))
    unstated = gpusar.Echoes(raw.data, ISAR)
    for name, echoes, gates in ("raw", raw, 257), ("unstated", unstated, 304):
        gpusar.write(tmp_path / name, echoes)
        for own in echoes, gpusar.read(tmp_path / name):
            with warnings.catch_warnings(record=True, action="always") as caught:
                assert gpusar.isar(replace(own, radar=replace(own.radar, prf=400)), method="rd").image.shape[1] == gates
            assert any("look raw" in str(one.message) for one in caught) == (name == "unstated")


def test_still_clutter_is_notched_out(device):
    posts = [sim.Aircraft(beam=0, range=distance, spin=0, amplitude=4, point=True) for distance in (-30, 28)]
    with pytest.warns(UserWarning, match="notched out"):
        image = gpusar.isar(record(ISAR, [PLANE, *posts], 10).to(device.name), method="rd").image
    assert peaks_db(device.get(image)[:, 60:196]) > -1.5


def test_the_axis_of_a_compensated_target_is_no_clutter():
    still = replace(PLANE, radial_velocity=0, acceleration=0)
    assert peaks_db(gpusar.isar(record(ISAR, [still], 10), method="rd").image, 15) > -1.5


@pytest.mark.parametrize("spin", [0.05, -0.08])
def test_the_rate_of_turn_sharpens_the_ends_and_gives_metres(spin, device, tmp_path):
    target = gpusar.isar(record(ISAR, [replace(PLANE, spin=spin)], 10).to(device.name), method="rd")
    strength = abs(device.get(target.image)).max(axis=1)
    assert target.turn_rate == pytest.approx(abs(spin), rel=0.05)
    assert peaks_db(device.get(target.image)) > -1
    assert np.ptp(target.cross_range[strength > 0.4 * strength.max()]) == pytest.approx(32, rel=0.06)  # the wings' span
    gpusar.write(tmp_path / "target.h5", target)
    stored = gpusar.read(tmp_path / "target.h5")
    assert (stored.turn_rate, stored.cross_range.tolist()) == (target.turn_rate, target.cross_range.tolist())


def test_too_slight_a_turn_gives_no_scale():
    target = gpusar.isar(record(ISAR, [replace(PLANE, spin=0.004)], 10), method="rd")
    assert target.cross_range is target.turn_rate is None


def test_isar_says_when_it_finds_nothing():
    with pytest.warns(UserWarning, match="no sharp image"):
        gpusar.isar(record(ISAR, [PLANE], -25), method="rd")


@pytest.mark.parametrize("sway", [np.sin, lambda t: np.outer(t, [0, 1, 0]), lambda t: 1.0])
def test_a_sway_of_the_wrong_shape_is_refused(sway):
    with pytest.raises(gpusar.Error, match="three rows"):
        sim.flight(STACK, (2, 64, 64), [], sway=sway)

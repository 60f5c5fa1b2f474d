import functools
from dataclasses import replace

import numpy as np
import pytest
from helpers.scenes import AIRBORNE, ORBITAL, C, at_sea, error, host, noise, pixel, place

import gpusar
from gpusar.metrics import entropy, point_response

SATELLITE, AIRCRAFT = replace(ORBITAL, antenna_length=15), replace(AIRBORNE, antenna_length=2.2)
SQUINTED = replace(SATELLITE, doppler_centroid=-6900)
SHAPE = 1024, 448


def places(found):
    return sorted((entry.row, entry.column) for entry in found)


@pytest.mark.parametrize("radar", [SATELLITE, SQUINTED, AIRCRAFT], ids=["orbital", "squinted", "airborne"])
@pytest.mark.parametrize("contrast_db", [23, 40, 70])
def test_a_lone_point_is_listed_once(radar, contrast_db):
    result = gpusar.ships(at_sea(radar, SHAPE, 512, 100, contrast_db))
    (ship,) = result.ships
    time, closest = place(radar, 512, 100)
    np.testing.assert_allclose((ship.row, ship.column), pixel(result.image, time, closest), atol=1)
    np.testing.assert_allclose(pixel(result.image, ship.azimuth, ship.range), (ship.row, ship.column), atol=0.5)
    assert ship.contrast_db == pytest.approx(contrast_db, abs=2.5)
    assert ship.entropy_after <= ship.entropy_before
    assert ship.height is None


@pytest.mark.parametrize(("radar", "speed"), [(SATELLITE, 25), (SQUINTED, -30), (AIRCRAFT, 12), (AIRCRAFT, -25)])
def test_a_smeared_ship_is_found_and_refocused(device, radar, speed):
    (ship,) = gpusar.ships(at_sea(radar, SHAPE, 512, 100, 40, along_track_velocity=speed).to(device.name)).ships
    (still,) = gpusar.ships(at_sea(radar, SHAPE, 512, 100, 40)).ships
    before, after = device.get(ship.chip.before), device.get(ship.chip.after)
    assert ship.along_track_velocity == pytest.approx(speed, rel=0.05)
    assert (ship.entropy_before, ship.entropy_after) == pytest.approx((entropy(before), entropy(after)), abs=1e-3)
    assert ship.entropy_before - ship.entropy_after > 0.6
    assert np.abs(after).max() > 0.85 * np.abs(still.chip.after).max()
    assert point_response(after).azimuth.width < 1.25 * point_response(still.chip.after).azimuth.width


def test_a_ship_smeared_below_the_single_pixel_threshold_is_found():
    result = gpusar.ships(at_sea(AIRCRAFT, SHAPE, 512, 100, 24, along_track_velocity=30))
    power = np.abs(result.image.data[300:700, :180]) ** 2
    assert power.max() < -np.log(1e-9) * power.mean()
    assert [ship.along_track_velocity for ship in result.ships] == [pytest.approx(30, abs=0.5)]


@pytest.mark.parametrize("speed", [-6, 4])
def test_radial_speed_and_true_place(speed):
    (ship,) = gpusar.ships(at_sea(SATELLITE, SHAPE, 512, 100, 45, radial_velocity=speed)).ships
    abeam, closest = place(SATELLITE, 512, 100)
    assert ship.azimuth == pytest.approx(abeam - speed * closest / 7062**2, abs=2e-3)
    assert ship.radial_velocity == pytest.approx(speed, abs=0.5)
    assert ship.relocated_azimuth == pytest.approx(abeam, abs=0.01)


def test_ghosts_lie_a_prf_away_and_are_not_ships():
    result = gpusar.ships(at_sea(SATELLITE, (2048, 448), 1024, 100, 60))
    (ship,) = result.ships
    delay = SATELLITE.prf * C / SATELLITE.carrier_frequency * ship.range / (2 * 7062**2)
    assert sorted(ghost.azimuth - ship.azimuth for ghost in result.ghosts) == pytest.approx([-delay, delay], abs=0.01)


def test_a_fleet_is_listed_brightest_first(device):
    pulses, samples, levels = [300, 420, 540, 660, 700], [40, 150, 60, 160, 50], [35, 55, 28, 45, 40]
    result = gpusar.ships(at_sea(SATELLITE, SHAPE, pulses, samples, levels).to(device.name))
    expected = [(pulses[i], samples[i]) for i in np.argsort(levels)[::-1]]
    assert [(ship.row, ship.column) for ship in result.ships] == expected


@pytest.mark.parametrize("scale", [0, 1e-6, 1, 1e6])
def test_an_empty_sea_is_a_success(device, scale):
    result = gpusar.ships(gpusar.Echoes(scale * noise(0, 400, 448), SATELLITE).to(device.name))
    assert (result.ships, result.ghosts) == ([], [])


@pytest.mark.parametrize("shape", [(2, 2), (3, 500), (500, 3), (17, 19)])
def test_tiny_scenes_run(shape):
    assert gpusar.ships(gpusar.Echoes(noise(0, *shape), SATELLITE)).ships == []


def test_a_noise_free_point_is_listed_once():
    assert places(gpusar.ships(at_sea(AIRBORNE, SHAPE, 512, 100, 40, sea=0)).ships) == [(512, 100)]


@pytest.mark.parametrize("method", ["fit", "ctfd", "spwvd", "icba", "rd"])
def test_frames_show_scatterers_where_the_chip_does(device, method):
    """Unequal scatterers on a diagonal: a mirrored or transposed frame would fail."""
    echoes = at_sea(AIRCRAFT, SHAPE, [500, 512, 530], [95, 100, 108], [46, 43, 40], along_track_velocity=5)
    (ship,) = gpusar.ships(echoes.to(device.name), method=method).ships
    chip, frames = np.abs(device.get(ship.chip.after)) ** 2, device.get(ship.chip.frames)
    assert frames.shape == (len(ship.chip.frame_times), *chip.shape)
    assert frames.min() >= 0
    assert (np.diff(ship.chip.frame_times) > 0).all()
    columns = np.sort(chip.max(axis=0).argsort()[-3:])
    assert np.diff(columns).tolist() == [5, 8]
    for frame in frames[len(frames) // 2 - 3 :: 3][:3]:
        np.testing.assert_allclose(frame[:, columns].argmax(axis=0), chip[:, columns].argmax(axis=0), atol=1)


def test_an_image_gives_the_same_ships_as_its_echoes():
    echoes = at_sea(SATELLITE, SHAPE, [400, 600], [60, 150], 40)
    image = gpusar.focus(echoes)
    untouched = image.data.copy()
    assert gpusar.ships(image).ships == gpusar.ships(echoes).ships != []
    assert np.array_equal(image.data, untouched)
    with pytest.raises(gpusar.Error, match="window cannot be changed"):
        gpusar.ships(image, window="hann")


def test_the_devices_agree(cupy):
    echoes = at_sea(SQUINTED, SHAPE, [400, 600], [60, 150], [45, 40], along_track_velocity=[20, -10])
    on_cpu, on_gpu = gpusar.ships(echoes), gpusar.ships(echoes.to("cuda"))
    assert error(on_gpu.image.data, on_cpu.image.data) < 1e-4
    assert places(on_gpu.ships) == places(on_cpu.ships)
    for ours, theirs in zip(on_gpu.ships, on_cpu.ships, strict=True):
        assert ours.entropy_after == pytest.approx(theirs.entropy_after, abs=1e-3)
        assert error(ours.chip.after, theirs.chip.after) < 1e-3
        differences = np.abs(host(ours.chip.frames) - theirs.chip.frames).max(axis=1)
        assert (differences < 1e-3 * theirs.chip.frames.max()).mean() >= 0.99


coast = functools.cache(gpusar.sim.coast)


@pytest.mark.parametrize("seed", [0, 1])
def test_the_simulated_coast_gives_its_fleet_and_no_land(seed):
    truth, found = coast(seed).truth, gpusar.ships(coast(seed)).ships
    assert len(found) == len(truth["range"])
    for index, closest in enumerate(truth["range"]):
        ship = min(found, key=lambda s: np.hypot(s.range - closest, 220 * (s.azimuth - truth["azimuth"][index])))
        assert ship.range == pytest.approx(closest, abs=15)
        assert ship.along_track_velocity == pytest.approx(truth["along_track_velocity"][index], abs=0.5)
        assert ship.radial_velocity == pytest.approx(truth["radial_velocity"][index], abs=0.3)


def test_the_land_test_can_be_switched_off():
    image = gpusar.focus(coast(0))
    town = replace(
        image, data=image.data[700:1500, 1150:1290], azimuth=image.azimuth[700:1500], range=image.range[1150:1290]
    )
    assert gpusar.ships(town).ships == []
    assert gpusar.ships(town, reject_land=False).ships


def test_the_heavy_tailed_model_tells_a_ship_from_sea_spikes():
    radar = replace(ORBITAL, antenna_length=15)
    image = gpusar.focus(at_sea(radar, (1024, 512), [500], [100], 60))
    texture = np.random.default_rng(0).gamma(0.4, 2.5, image.data.shape) ** 0.5
    spiky = replace(
        image, data=image.data * np.where(np.abs(image.data) > 8 * np.median(np.abs(image.data)), 1, texture)
    )
    found = {model: len(gpusar.ships(spiky, clutter=model, reject_land=False).ships) for model in ("rayleigh", "k")}
    assert found["rayleigh"] > 3 > found["k"] == 1

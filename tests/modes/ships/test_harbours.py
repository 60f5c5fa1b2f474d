"""Ships near land and near each other, on coasts that the weights were not fitted to."""

from dataclasses import replace

import numpy as np
import pytest
from helpers.coasts import STEP, as_amplitude, as_image, ground, hull, listed_at, pixels, river
from helpers.scenes import host
from hypothesis import given, settings
from hypothesis import strategies as st

import gpusar
from gpusar.modes.ships.detection.score import REASONS

SEA = np.ones((400, 400))
ROWS, COLUMNS = np.ogrid[:400, :400]


@pytest.mark.parametrize("seed", [20, 21])
@pytest.mark.parametrize("width", [150, 300])
def test_ships_in_a_river(seed, width):
    data, places, _ = river(seed, width)
    assert listed_at(gpusar.ships(as_image(data)).ships, places) == ([1] * 5, 0)


def between_causeways(seed, length, distance):
    rng = np.random.default_rng(seed)
    power = np.where(abs(abs(COLUMNS - 200) - distance / STEP) < 4, ground(rng, SEA.shape, 18), 1)
    data = pixels(rng, power, hull(rng, 200, 200, length, 20, 45, 24 if length else 1))
    return gpusar.ships(as_image(data), method="rd")


@pytest.mark.parametrize(("length", "distance"), [(0, 200), (0, 400), (120, 400)])
def test_a_ship_between_two_causeways(length, distance):
    assert listed_at(between_causeways(20, length, distance).ships, [(200, 200)])[0] == [1]


def test_a_glaring_hull_close_to_causeways_is_mostly_listed_and_never_lost():
    scenes = [between_causeways(seed, 120, 200) for seed in range(20, 30)]
    assert sum(listed_at(scene.ships, [(200, 200)])[0][0] for scene in scenes) >= 7
    assert all(listed_at([*scene.ships, *scene.rejected], [(200, 200)])[0][0] for scene in scenes)


def test_the_map_of_water(device):
    rng, is_water = np.random.default_rng(20), COLUMNS > 120 + 0.3 * ROWS
    data = pixels(rng, np.where(is_water, 1, ground(rng, SEA.shape, 12)), hull(rng, 200, 300, 200, 30, 40))
    scene = gpusar.ships(as_image(device.put(data)))
    water = device.get(scene.water)
    water = water[ROWS * len(water) // 400, COLUMNS * water.shape[1] // 400]
    assert (water == is_water).mean() > 0.97
    assert water[200, 300]
    assert listed_at(scene.ships, [(200, 300)]) == ([1], 0)


@pytest.mark.parametrize("looks", [1, 2, 3])
def test_any_number_of_looks(looks):
    rng, places = np.random.default_rng(looks), [(100, 100), (300, 280)]
    data = pixels(rng, SEA, *(hull(rng, *place, 150, 60, 24) for place in places))
    assert listed_at(gpusar.ships(as_amplitude(data, looks)).ships, places, looks=looks) == ([1, 1], 0)


@pytest.mark.parametrize("make", [as_image, lambda data: as_amplitude(data, 1)], ids=["complex", "amplitude"])
@pytest.mark.parametrize("axis", [0, 40, 90])
def test_a_long_ship_is_one_and_two_abreast_are_two(make, axis):
    rng, abeam = np.random.default_rng(axis), 8 * np.array([-np.sin(np.radians(axis)), np.cos(np.radians(axis))])
    places = [(110, 110), 280 + abeam, 280 - abeam]
    hulls = [hull(rng, *place, size, axis, 32, size // 5) for place, size in zip(places, (380, 150, 150), strict=True)]
    assert listed_at(gpusar.ships(make(pixels(rng, SEA, *hulls))).ships, places, reach=7) == ([1, 1, 1], 0)


def test_a_string_of_dots_is_one_ship():
    rng = np.random.default_rng(20)
    (ship,) = gpusar.ships(as_image(pixels(rng, SEA, hull(rng, 200, 200, 250, 50, 30, 9)))).ships
    assert ship.length == pytest.approx(250, rel=0.1)


def test_what_is_too_large_is_rejected_with_its_reason():
    rng = np.random.default_rng(20)
    scene = gpusar.ships(as_image(pixels(rng, SEA, hull(rng, 200, 200, 1200, 70, 30, 400))))
    assert scene.ships == []
    assert scene.rejected
    assert {entry.reason for entry in scene.rejected} <= set(REASONS.values())


@settings(max_examples=8)
@given(st.integers(0, 999), st.floats(26, 50), st.floats(0, 180), st.floats(50, 500), st.floats(0, 1))
def test_a_bright_hull_on_water_is_in_exactly_one_list(seed, db, axis, offshore, least):
    rng, place = np.random.default_rng(seed), (200, 150 + offshore / STEP)
    data = pixels(rng, np.where(COLUMNS > 150, 1, ground(rng, SEA.shape, 12)), hull(rng, *place, 50, axis, db, 12))
    scene = gpusar.ships(as_image(data), min_confidence=least, method="rd")
    assert listed_at([*scene.ships, *scene.ghosts, *scene.rejected], [place], reach=5)[0] == [1]
    assert all(least <= ship.confidence <= 1 for ship in scene.ships)
    assert all(0 <= entry.confidence < least for entry in scene.rejected)


@settings(max_examples=5)
@given(st.floats(-12, 12))
def test_the_unit_of_amplitude_does_not_matter(exponent):
    data, places, _ = river(22, 300)
    scene = gpusar.ships(as_image(data[:400] * np.float32(10**exponent)), method="rd")
    assert listed_at(scene.ships, places[:2]) == ([1, 1], 0)


@pytest.mark.parametrize("make", [as_image, as_amplitude], ids=["complex", "amplitude"])
def test_the_devices_agree_on_a_coast(cupy, make):
    image = make(river(21, 300)[0][:384, 128:448])
    on_cpu, on_gpu = (gpusar.ships(replace(image, data=put(image.data)), method="rd") for put in (np.array, cupy.array))
    assert len(on_gpu.ships) == len(on_cpu.ships) == 2
    assert (host(on_gpu.water) == on_cpu.water).mean() > 0.999
    for ours, theirs in zip(on_gpu.ships, on_cpu.ships, strict=True):
        assert (ours.row, ours.column) == (theirs.row, theirs.column)
        assert (ours.confidence, ours.length) == pytest.approx((theirs.confidence, theirs.length), rel=0.01)

"""RADARSAT-1 over Vancouver. The targets' places come from an independent two-dimensional matched filter."""

from dataclasses import replace

import numpy as np
import pytest
from helpers.scenes import error, place

import gpusar

S1 = -3.520, 994_857  # s, m
TRUE_VELOCITY = 7066.8  # m/s, which focuses the city best; the file states 7062
VESSELS = {
    "S1": (0, 0),
    "S2": (0.024, 564),
    "S3": (0.129, -618),
    "S4": (0.233, -1069),
    "S5": (0.527, -1071),
    "S6": (0.682, -800),
    "B1": (-0.117, 982),
    "B2": (-0.125, 1704),
}
GHOSTS = {"G1": (0.709, 141), "G2": (0.734, 693), "G3": (-0.027, -924)}


def matches(found, targets, origin=S1):
    def is_at(entry, time, distance):
        return abs(entry.azimuth - origin[0] - time) <= 0.01 and abs(entry.range - origin[1] - distance) <= 100

    return sorted(name for name, offset in targets.items() for entry in found if is_at(entry, *offset))


@pytest.mark.parametrize("change", [{}, {"doppler_centroid": None}], ids=["given centroid", "estimated centroid"])
def test_english_bay(recording, change):
    echoes = recording("englishbay")
    result = gpusar.ships(replace(echoes, radar=replace(echoes.radar, **change)))
    assert matches(result.ships, VESSELS) == sorted(VESSELS)
    assert matches(result.ships, GHOSTS) == []
    assert len(result.ships) <= len(VESSELS) + 5
    assert {"G1", "G2"} <= set(matches(result.ghosts, GHOSTS))
    assert all(ship.entropy_after <= ship.entropy_before for ship in result.ships)


def test_the_ships_at_anchor_lie_still(recording):
    scene = gpusar.ships(recording("englishbay"), method="rd")
    large = [ship for ship in scene.ships if "S" in "".join(matches([ship], VESSELS))]
    assert 7062 - scene.land_speed == pytest.approx(TRUE_VELOCITY, abs=0.5)
    assert np.median([abs(ship.along_track_velocity) for ship in large]) < 1.5
    for name in "along_track_velocity", "radial_velocity":
        speeds, errors = np.transpose([(getattr(ship, name), getattr(ship, f"{name}_error")) for ship in large])
        assert (abs(speeds) <= 2 * errors).sum() >= 5
        assert np.median(errors) < 3


# Model-labelled as water: where the beam's centre crosses it, as a pulse and a sample.
HARBOUR = [(500, 650), (540, 1000), (660, 600), (680, 780), (760, 430), (460, 1150), (860, 330), (540, 480)]


@pytest.mark.slow
def test_hulls_added_to_the_echoes_of_a_harbour(recording):
    echoes, rng = recording("stanley"), np.random.default_rng(0)
    radar = replace(echoes.radar, pulse_gain_db=None, antenna_length=15)
    times, ranges = place(radar, *np.transpose(HARBOUR))
    lengths, axes = rng.uniform((50, 0), (150, np.pi), (8, 2)).T
    keels = np.outer(lengths * np.exp(1j * axes), np.linspace(-0.5, 0.5, 5))
    points = (times[:, None] + keels.real / 6640).ravel(), (ranges[:, None] + 0.6 * keels.imag).ravel()
    hulls = gpusar.sim.points(radar, echoes.data.shape, *points, amplitude=rng.uniform(1, 3, 40)).data
    data = echoes.data + hulls / 10 ** (echoes.radar.pulse_gain_db[:, None] / 20)
    found = gpusar.ships(replace(echoes, data=data), method="rd").ships
    for time, closest, length in zip(times, ranges, lengths, strict=True):
        (ship,) = (ship for ship in found if matches([ship], {"hull": (0, 0)}, (time, closest)))
        assert ship.length == pytest.approx(length, rel=0.2)


def test_an_overlapping_block_shows_the_same_vessels(recording):
    found = gpusar.ships(recording("ubc")).ships
    assert matches(found, VESSELS, origin=(found[0].azimuth, S1[1])) == ["B1", "B2", "S1", "S2", "S3", "S4"]
    # The only other is a raft of log booms or barges, 450 m long, in the river.
    assert [(round(ship.row, -2), round(ship.length, -2)) for ship in found if ship.column < 400] == [(500, 500)]
    assert len(found) == 7


@pytest.mark.parametrize(
    ("name", "rows", "columns"),
    [
        ("stanley", slice(None), slice(None)),
        ("stanley", slice(400, 1200), slice(700, 1400)),
        ("englishbay", slice(0, 900), slice(1000, 1800)),
        ("ubc", slice(0, 800), slice(0, 1500)),
    ],
)
def test_land_gives_few_false_ships(recording, name, rows, columns):
    image = gpusar.focus(recording(name))
    crop = replace(image, data=image.data[rows, columns], azimuth=image.azimuth[rows], range=image.range[columns])
    assert len(gpusar.ships(crop).ships) <= 3


@pytest.mark.parametrize("speed", [25, -25])
def test_a_fast_ship_added_to_the_real_sea_is_found_and_sharpened(recording, speed):
    echoes, (row, column) = recording("englishbay"), (950, 480)
    image = gpusar.focus(echoes)
    sea = np.mean(np.abs(image.data[row - 40 : row + 40, column - 40 : column + 40]) ** 2)
    radar = replace(echoes.radar, pulse_gain_db=None, doppler_centroid=-7056, antenna_length=15)
    radar = replace(radar, velocity=TRUE_VELOCITY)

    def ship_echoes(along):
        # The simulator's ship is abeam at this time, and lit 4 s later, from where its speed has taken it.
        ship = gpusar.sim.points(
            radar, echoes.data.shape, image.azimuth[row], image.range[column], along_track_velocity=along
        )
        return ship.data / 10 ** (echoes.radar.pulse_gain_db[:, None] / 20)

    unit_peak = np.abs(gpusar.focus(replace(echoes, data=ship_echoes(0))).data).max()
    added = ship_echoes(speed) * np.sqrt(1e4 * sea) / unit_peak
    found = gpusar.ships(replace(echoes, data=echoes.data + added)).ships
    (ship,) = (entry for entry in found if abs(entry.row - row) < 60 and abs(entry.column - column) < 5)
    assert ship.entropy_before - ship.entropy_after >= 0.6
    assert ship.along_track_velocity == pytest.approx(speed, abs=1.5)
    assert matches(found, VESSELS) == sorted(VESSELS)


def test_english_bay_made_staggered(recording):
    original = recording("englishbay")
    original = replace(original, radar=replace(original.radar, doppler_centroid=-7056))
    staggered = gpusar.sim.restagger(original, np.linspace(1.12, 0.88, 18) / original.radar.prf)
    assert 1 - staggered.valid.mean() >= 0.03
    large = {name: offset for name, offset in VESSELS.items() if name[0] == "S"}
    for change in {}, {"doppler_centroid": None, "antenna_length": 15}:
        found = gpusar.ships(replace(staggered, radar=replace(staggered.radar, **change), valid=None)).ships
        assert matches(found, large) == sorted(large)
        assert len(found) <= len(VESSELS) + 5

    reference, as_zeros = gpusar.focus(original).data, replace(staggered, valid=np.ones_like(staggered.valid))
    images = gpusar.focus(staggered, reconstruction="none"), gpusar.focus(as_zeros), gpusar.focus(staggered)
    none, zero_filled, blu = (error(image.data, reference) for image in images)
    assert blu < zero_filled < none

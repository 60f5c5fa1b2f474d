"""RADARSAT-1 over Vancouver. The targets' places come from an independent two-dimensional matched filter."""

from dataclasses import replace

import numpy as np
import pytest
from helpers.scenes import error

import gpusar

S1 = -3.520, 994_857  # s, m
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


def test_an_overlapping_block_shows_the_same_vessels(recording):
    found = gpusar.ships(recording("ubc")).ships
    assert matches(found, VESSELS, origin=(found[0].azimuth, S1[1])) == ["B1", "B2", "S1", "S2", "S3", "S4"]
    assert len(found) == 6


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
    # The file's velocity is 4 m/s under the one that focuses ships at anchor, but the simulator uses the file's.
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

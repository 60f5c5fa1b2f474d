"""Sizes, bearings and speeds, and their errors, against the truth."""

import io
from dataclasses import replace

import numpy as np
import pytest
import sarkit.wgs84
from helpers import products
from helpers.coasts import STEP, as_amplitude, as_image, hull, pixels
from helpers.runs import run
from helpers.scenes import AIRBORNE, ORBITAL, C, at_sea

import gpusar


def turn(one, other):
    return abs((one - other + 90) % 180 - 90)


@pytest.mark.parametrize("make", [as_image, as_amplitude], ids=["complex", "amplitude"])
@pytest.mark.parametrize(("length", "axis"), [(80, 0), (150, 35), (220, 90), (320, 140)])
def test_length_width_and_axis(make, length, axis):
    rng = np.random.default_rng(length)
    image = make(pixels(rng, np.ones((256, 256)), hull(rng, 128, 128, length, axis, 32, length // 3)))
    (ship,) = gpusar.ships(image).ships
    assert ship.length == pytest.approx(length, abs=2 * STEP + 0.03 * length)
    assert ship.width == pytest.approx(0.14 * length, abs=2.5 * STEP)
    assert turn(ship.axis_deg, axis) < 5
    corners = (ship.chip.outline - (image.azimuth[0], image.range[0])) / np.diff([image.azimuth[:2], image.range[:2]]).T
    sides = np.linalg.norm(np.diff(corners * image.pixel_spacing, axis=0), axis=1)
    assert sides[:2] == pytest.approx((ship.width, ship.length))


def test_the_incidence_turns_slant_range_into_ground_range():
    rng = np.random.default_rng(0)
    image = replace(as_image(pixels(rng, np.ones((256, 256)), hull(rng, 128, 128, 100, 90, 32))), pixel_spacing=None)
    (ship,) = gpusar.ships(replace(image, radar=replace(image.radar, incidence_deg=30))).ships
    assert ship.length == pytest.approx(200, rel=0.1)


@pytest.mark.parametrize("side", ["left", "right"])
def test_length_and_bearing_on_the_earth(side):
    rng = np.random.default_rng(0)
    data = pixels(rng, np.ones((256, 256)), hull(rng, 128, 128, 150, 30, 35, 40))
    image = gpusar.Image(data, np.arange(256) / 1250, 850e3 + C / 72e6 * np.arange(256), products.RADAR)
    (ship,) = gpusar.ships(gpusar.read(io.BytesIO(products.rslc(image, side)))).ships
    rows, columns = 128 + np.outer([np.cos(np.pi / 6), np.sin(np.pi / 6)], [-15, 15])
    ends = [products.on_the_sea(r / 1250, 850e3 + C / 72e6 * c, side) for r, c in zip(rows, columns, strict=True)]
    keel = np.diff(sarkit.wgs84.geodetic_to_cartesian(ends), axis=0)[0]
    bearing = np.degrees(np.arctan2(keel @ sarkit.wgs84.east(ends[0]), keel @ sarkit.wgs84.north(ends[0])))
    assert ship.length == pytest.approx(np.linalg.norm(keel), rel=0.15)
    assert turn(ship.bearing_deg, bearing) < 4


def hulls_under_way(radar, seed, fastest):
    """Twelve glinting hulls of ten scatterers: each one that is listed, with its true speeds."""
    rng = np.random.default_rng(seed)
    pulses, samples = np.mgrid[700:1400:300, 40:400:90].reshape(2, -1)
    along, radial = rng.uniform(-1, 1, (2, 12)) * np.reshape(fastest, (2, 1))
    offsets = np.outer(np.exp(2j * np.pi * rng.random(12)), np.linspace(-8, 8, 10)) + rng.normal(size=(12, 10, 2)) @ [
        1,
        1j,
    ]
    levels = rng.uniform(25, 42, (12, 1)) + rng.normal(0, 3, (12, 10))
    places = (pulses[:, None] + offsets.real).ravel(), (samples[:, None] + offsets.imag).ravel()
    motion = {"along_track_velocity": along.repeat(10), "radial_velocity": radial.repeat(10)}
    scene = gpusar.ships(at_sea(radar, (2048, 768), *places, levels.ravel(), seed=seed, **motion), method="rd")
    for ship in scene.ships:
        time = ship.azimuth + (ship.radial_velocity or 0) * ship.range / radar.velocity**2
        index = np.hypot(time * radar.prf - pulses, 5 * (ship.column - samples)).argmin()
        yield ship, along[index], radial[index]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("radar", "fastest"),
    [(replace(ORBITAL, antenna_length=15), (12, 3)), (replace(AIRBORNE, antenna_length=2.2), (3, 0.3))],
    ids=["orbital", "airborne"],
)
def test_most_true_speeds_lie_within_two_errors(radar, fastest):
    found = [entry for seed in range(300, 312) for entry in hulls_under_way(radar, seed, fastest)]
    for column, name in enumerate(("along_track_velocity", "radial_velocity"), 1):
        known = [entry for entry in found if getattr(entry[0], name) is not None]
        within = [abs(getattr(e[0], name) - e[column]) <= 2 * getattr(e[0], f"{name}_error") for e in known]
        print(name, len(found), len(known), np.mean(within))
        assert len(known) > 120
        assert 0.9 <= np.mean(within) <= 0.99


def test_a_ship_that_may_lie_still_is_left_where_it_is():
    echoes = at_sea(replace(ORBITAL, antenna_length=15), (1024, 640), [500] * 6, np.arange(40, 340, 50), 30)
    still = [ship for ship in gpusar.ships(echoes).ships if abs(ship.radial_velocity) <= ship.radial_velocity_error]
    assert len(still) >= 3
    assert [ship.relocated_azimuth for ship in still] == pytest.approx([ship.azimuth for ship in still], abs=1e-9)


def test_the_land_corrects_a_wrong_velocity():
    echoes = gpusar.sim.coast(0)
    scene = gpusar.ships(replace(echoes, radar=replace(echoes.radar, velocity=echoes.radar.velocity - 2)), method="rd")
    assert scene.land_speed == pytest.approx(-2, abs=0.2)
    speeds = sorted(ship.along_track_velocity for ship in scene.ships)
    assert speeds == pytest.approx(sorted(echoes.truth["along_track_velocity"]), abs=0.5)


def test_public_corner_reflectors_stand_still(recordings, tmp_path):
    ships = run("ships", recordings / "products/calib_slc_pass1_20mhz.h5", tmp_path).ships
    assert len(ships) == 3
    assert all(ship.radial_velocity is None or abs(ship.radial_velocity) < 0.75 for ship in ships)


def test_a_ship_at_half_a_metre_takes_under_ten_megabytes(tmp_path):
    rng = np.random.default_rng(0)
    data = pixels(rng, np.ones((1200, 1200)), hull(rng, 600, 600, 200 * STEP / 0.4, 50, 40, 300))
    radar = gpusar.Radar(carrier_frequency=9.6e9, sample_rate=C / 0.8, prf=7200 / 0.4, velocity=7200)
    image = gpusar.Image(data, np.arange(1200) / radar.prf, 7e5 + 0.4 * np.arange(1200), radar, pixel_spacing=0.4)
    (ship,) = run("ships", image, tmp_path).ships
    assert ship.length == pytest.approx(200, rel=0.1)
    assert len(ship.chip.frames) >= 3
    assert (tmp_path / "out/result.h5").stat().st_size - data.nbytes < 10e6

from dataclasses import replace

import numpy as np
import pytest
from helpers.scenes import ORBITAL, C, pixel
from helpers.staggered_scenes import WAVELENGTH
from scipy.spatial.transform import Rotation

import gpusar
from gpusar.metrics import point_response
from gpusar.model.orbit import OrbitState, RangeSeries
from gpusar.sim import _satellite as satellite

RADAR = replace(ORBITAL, velocity=None, orbit=satellite.state_vectors(), look_side="left", altitude=760e3)


def test_the_series_of_a_moving_ship():
    position, velocity, *higher = OrbitState.of(RADAR, 0).motion
    series = RangeSeries.of(position - [0, 0, 6371e3], velocity - [15, 10, 0], *higher)
    assert series == pytest.approx((836_853.4, 4.427303, 29.663560, -1.5937e-4), rel=1e-4)
    assert series[:3] == pytest.approx((836_853.4, 4.427303, 29.663560), rel=1e-6)
    times = np.linspace(-0.26, 0.26, 21)
    distance = np.linalg.norm(satellite.position(times) - np.outer(times, [15, 10, 0]), axis=1)
    assert 4 * np.pi / WAVELENGTH * np.abs(np.polynomial.polynomial.polyval(times, series) - distance).max() < 0.01


def test_the_cubic_term_has_the_right_sign():
    series, time = RangeSeries(836e3, 0, 29.66, 5), 0.25
    rate = 2 * series.k2 * time + 3 * series.k3 * time**2
    assert -(series.path(rate + 1e-3) - series.path(rate - 1e-3)) / 2e-3 == pytest.approx(time, abs=2.5e-3)


def echoes_of(path, targets, radar, shape, band):
    """From the true distances, under a flat beam round the radar's centroid."""
    times, data = np.arange(shape[0]) / radar.prf, np.zeros(shape, np.complex64)
    for target in targets:
        distance = np.linalg.norm(path(times) - target, axis=1)
        lit = (
            np.abs(-2 * radar.carrier_frequency / C * np.gradient(distance, times) - radar.doppler_centroid) < band / 2
        )
        delay = 2 * (distance[lit, None] - radar.near_range) / C
        sample = np.ceil(delay * radar.sample_rate).astype(int) + np.arange(
            int(radar.pulse_duration * radar.sample_rate)
        )
        late = sample / radar.sample_rate - delay - radar.pulse_duration / 2
        phase = np.pi * radar.chirp_rate * late**2 - 4 * np.pi * radar.carrier_frequency / C * distance[lit, None]
        data[np.flatnonzero(lit)[:, None], sample] += np.exp(1j * phase)
    return gpusar.Echoes(data, radar)


def response_at(image, time, closest):
    row, column = (round(float(value)) for value in pixel(image, time, closest))
    found = point_response(image.data[row - 40 : row + 40, column - 40 : column + 40])
    return found, np.subtract(
        [found.azimuth.position + row - 40, found.range.position + column - 40], pixel(image, time, closest)
    )


@pytest.mark.parametrize(("centroid", "abeam"), [(0, 0.4), (-3000, -1.0)])
def test_a_swath_of_150_km_is_sharp_at_both_edges(device, centroid, abeam):
    radar = replace(
        RADAR,
        sample_rate=3e6,
        chirp_rate=-2.5e6 / 40e-6,
        pulse_duration=40e-6,
        near_range=800e3,
        doppler_centroid=centroid,
    )
    vectors = satellite.state_vectors()[2]
    normal, angles = np.cross(vectors[4:], vectors[1:4]), np.radians([-0.55, 1.0, 1.85])
    # Points on the sphere in the plane x = 0, turned with the orbit until they are abeam at that time.
    turn = Rotation.from_rotvec(-normal / np.linalg.norm(normal) * abeam * satellite.SPEED / 7131e3)
    targets = turn.apply(6371e3 * np.column_stack([0 * angles, np.sin(angles), np.cos(angles)])) - [0, 0, 6371e3]
    echoes = echoes_of(satellite.position, targets, radar, (1280, 3200), 900)
    image = gpusar.focus(echoes.to(device.name), window="none")
    image = replace(image, data=device.get(image.data))
    closest = np.linalg.norm(satellite.position(np.array([abeam])) - targets, axis=1)
    assert np.ptp(closest) > 130e3
    for distance in closest:
        found, offset = response_at(image, abeam, distance)
        assert np.abs(offset).max() < 0.05
        assert found.azimuth.width == pytest.approx(0.886 * radar.prf / 900, rel=0.03) and found.azimuth.pslr < -12.9
    straight = gpusar.focus(replace(echoes, radar=replace(image.radar, orbit=None)), window="none")
    (right, _), (wrong, offset) = (response_at(each, abeam, closest[0]) for each in (image, straight))
    assert abs(offset[0]) > 1 if centroid else wrong.azimuth.pslr > right.azimuth.pslr + 0.2


def test_a_path_with_a_strong_jerk():
    def path(times):
        return satellite.position(times) + np.outer((times - 0.4) ** 3, [0, 0, 1.0])

    times = np.arange(-3.0, 4)
    vectors = np.column_stack(
        [times, np.add(path(times), [0, 0, 6371e3]), (path(times + 1e-3) - path(times - 1e-3)) / 2e-3]
    )
    radar = replace(RADAR, orbit=vectors, near_range=836.4e3)
    target = np.array([0.4 * 6670.6, 0, 0])
    found, offset = response_at(
        gpusar.focus(echoes_of(path, [target], radar, (1006, 400), 1000), window="none"), 0.4, 836_853.4
    )
    assert found.azimuth.pslr < -12.9 and abs(offset[0]) < 0.1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"orbit": np.ones((3, 6))}, "t, x, y, z"),
        ({"orbit": RADAR.orbit[::-1]}, "must increase"),
        ({"orbit": RADAR.orbit * [1, 1e-3, 1e-3, 1e-3, 1, 1, 1]}, "in m from"),
        ({"orbit": RADAR.orbit * [1, 1, 1, 1, 1e-3, 1e-3, 1e-3]}, "do not fit"),
        ({"orbit": np.add(RADAR.orbit, [900, 0, 0, 0, 0, 0, 0])}, "clock of pulse_times"),
        ({"look_side": None}, "look_side"),
        ({"near_range": 500e3}, "does not reach the ground"),
    ],
)
def test_a_wrong_orbit_is_refused(change, message):
    with pytest.raises(gpusar.Error, match=message):
        gpusar.focus(gpusar.Echoes(np.ones((8, 8), np.complex64), replace(RADAR, **change)))

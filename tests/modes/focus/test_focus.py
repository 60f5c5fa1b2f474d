from dataclasses import replace

import numpy as np
import pytest
from helpers.scenes import AIRBORNE, L_BAND, LAYOUTS, ORBITAL, C, error, noise, pixel, place

import gpusar
from gpusar.metrics import entropy, point_response

GEOMETRIES = {
    "orbital": (ORBITAL, (1024, 1200)),
    "orbital, 5.5 PRFs back, rising chirp": (
        replace(ORBITAL, doppler_centroid=-6900, chirp_rate=-ORBITAL.chirp_rate),
        (1000, 1201),
    ),
    "airborne": (AIRBORNE, (640, 1500)),
    "airborne, 3.3 PRFs forward, falling chirp": (
        replace(AIRBORNE, doppler_centroid=660, chirp_rate=-AIRBORNE.chirp_rate),
        (631, 1499),
    ),
    "airborne L band": (L_BAND, (600, 1200)),
}


def around(image, row, column, reach=64):
    top, left = max(round(row) - reach, 0), max(round(column) - reach, 0)
    return point_response(image.data[top : round(row) + reach, left : round(column) + reach]), top, left


def one_point(radar=AIRBORNE, shape=(448, 400)):
    return gpusar.sim.points(radar, shape, *place(radar, shape[0] / 2, 80))


@pytest.mark.parametrize("name", GEOMETRIES)
def test_points_at_near_mid_and_far_range_match_theory(device, name):
    radar, shape = GEOMETRIES[name]
    last = shape[1] - radar.pulse_duration * radar.sample_rate - 60
    times, ranges = place(radar, shape[0] / 2 + np.array([-20.3, 0.4, 19.7]), np.linspace(60.2, last, 3))
    image = gpusar.focus(gpusar.sim.points(radar, shape, times, ranges).to(device.name), window="none")
    assert device.get(image.data).dtype == np.complex64
    # A flat band B gives a width of 0.886 / B.
    azimuth_width = 0.886 / 0.8
    range_width = 0.886 * radar.sample_rate / abs(radar.chirp_rate * radar.pulse_duration)
    for row, column in zip(*pixel(image, times, ranges), strict=True):
        response, top, left = around(image, row, column)
        assert abs(top + response.azimuth.position - row) < 0.05
        assert abs(left + response.range.position - column) < 0.05
        assert response.azimuth.width == pytest.approx(azimuth_width, rel=0.03)
        assert response.range.width == pytest.approx(range_width, rel=0.03)
        assert max(response.azimuth.pslr, response.range.pslr) <= -12.9


def test_a_point_at_800_km_in_x_band_keeps_its_phase(device):
    """One float32 step is 25 rad there."""
    radar = replace(ORBITAL, carrier_frequency=9.6e9, near_range=800e3)
    time, closest = place(radar, 256, 50)
    image = device.get(gpusar.focus(gpusar.sim.points(radar, (512, 400), time, closest).to(device.name)).data)
    assert np.unravel_index(np.abs(image).argmax(), image.shape) == (256, 50)
    assert abs(np.angle(image[256, 50] * np.exp(4j * np.pi * closest * 9.6e9 / C))) < 0.02


@pytest.mark.parametrize(("window", "widening", "pslr"), [("kaiser", 1.18, -20.0), ("hann", 1.63, -30.5)])
def test_windows_taper_both_axes(window, widening, pslr):
    response = point_response(gpusar.focus(one_point(replace(AIRBORNE, doppler_bandwidth=160)), window=window).data)
    assert response.azimuth.width == pytest.approx(widening * 0.886 * 200 / 160, rel=0.03)
    assert response.range.width == pytest.approx(widening * 0.886 * 120 / 100, rel=0.03)
    assert max(response.azimuth.pslr, response.range.pslr) < pslr


def test_padding_stops_a_point_outside_from_wrapping_in():
    inside = np.abs(gpusar.focus(one_point()).data).max()
    for pulse, sample in (-40, 80), (224, -100):
        echoes = gpusar.sim.points(AIRBORNE, (448, 400), *place(AIRBORNE, pulse, sample))
        circular, padded = (np.abs(gpusar.focus(echoes, pad=pad).data) for pad in (False, True))
        assert circular.shape == (448, 400)
        assert circular[pulse, sample] > 0.2 * inside
        assert padded[pulse, sample] < 0.002 * inside


def test_pulse_gains_are_applied(device):
    echoes, gain_db = one_point(), np.random.default_rng(0).uniform(-9, 9, 448)
    recorded = gpusar.Echoes(echoes.data / 10 ** (gain_db[:, None] / 20), replace(AIRBORNE, pulse_gain_db=gain_db))
    assert error(gpusar.focus(recorded.to(device.name)).data, gpusar.focus(echoes).data) < 1e-4


def test_compressed_pulses_focus_at_the_same_place(device):
    radar = replace(AIRBORNE, doppler_centroid=300)
    echoes, time = one_point(radar), np.arange(240) / radar.sample_rate - radar.pulse_duration / 2
    replica = np.fft.fft(np.exp(1j * np.pi * radar.chirp_rate * time**2), 1024)
    profiles = np.fft.ifft(np.fft.fft(echoes.data, 1024) * replica.conj())[:, :400]
    compressed = gpusar.Echoes(profiles, replace(radar, range_compressed=True, chirp_rate=None, pulse_duration=None))
    expected, got = (point_response(gpusar.focus(e, window="none").data) for e in (echoes, compressed.to(device.name)))
    for ours, theirs in zip(got, expected, strict=True):
        assert ours.position == pytest.approx(theirs.position, abs=0.05)
        assert ours.width == pytest.approx(theirs.width, rel=0.03)


def test_pulse_times_set_the_clock_and_the_prf():
    echoes = one_point()
    timed = gpusar.focus(gpusar.Echoes(echoes.data, replace(AIRBORNE, prf=None), 86_000 + np.arange(448) / 200))
    plain = gpusar.focus(echoes)
    np.testing.assert_allclose(timed.azimuth, 86_000 + plain.azimuth, rtol=0, atol=1e-6)
    assert error(timed.data, plain.data) < 1e-4


def test_samples_marked_invalid_are_not_used(device):
    echoes, valid = one_point(), np.ones((448, 400), bool)
    valid[:3] = valid[200:204, 100:] = False
    got = gpusar.focus(replace(echoes, data=np.where(valid, echoes.data, np.nan), valid=valid).to(device.name))
    assert error(got.data, gpusar.focus(replace(echoes, data=echoes.data * valid)).data) < 1e-4


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layout_does_not_matter(device, layout):
    data = noise(0, 45, 70)
    given = LAYOUTS[layout](data)
    got = gpusar.focus(gpusar.Echoes(given, AIRBORNE).to(device.name))
    assert error(got.data, gpusar.focus(gpusar.Echoes(data, AIRBORNE)).data) < 1e-4
    assert np.array_equal(given, data)


def test_views_on_the_gpu_are_read_as_views(cupy):
    data = noise(0, 70, 90)
    for view in lambda a: a.T, lambda a: a[:, ::2], lambda a: a[::-1, 5:]:
        on_gpu, on_cpu = (gpusar.focus(gpusar.Echoes(view(a), AIRBORNE)).data for a in (cupy.asarray(data), data))
        assert error(on_gpu, on_cpu) < 1e-4


@pytest.mark.parametrize("dtype", ["i1", ">i2", "f4"])
def test_integer_i_and_q(dtype):
    parts = np.random.default_rng(0).integers(-128, 128, (30, 40, 2)).astype(dtype)
    expected = gpusar.focus(gpusar.Echoes(parts[..., 0] + 1j * parts[..., 1], AIRBORNE)).data
    for data in parts, parts.view([("real", dtype), ("imag", dtype)])[..., 0]:
        assert np.array_equal(gpusar.focus(gpusar.Echoes(data, AIRBORNE)).data, expected)


@pytest.mark.parametrize(
    ("radar", "centroid"), [(ORBITAL, 0), (ORBITAL, -6900), (ORBITAL, 3000), (AIRBORNE, 470), (AIRBORNE, -90)]
)
def test_centroid_is_estimated_with_its_ambiguity(device, radar, centroid):
    rng, radar = np.random.default_rng(0), replace(radar, doppler_centroid=centroid)
    echoes = gpusar.sim.points(radar, (1024, 512), *place(radar, rng.uniform(400, 624, 8), rng.uniform(30, 220, 8)))
    blind = gpusar.Echoes(echoes.data + noise(0, 1024, 512), replace(radar, doppler_centroid=None))
    assert abs(gpusar.focus(blind.to(device.name)).radar.doppler_centroid - centroid) < 0.05 * radar.prf


def test_noise_has_no_centroid_and_says_so():
    with pytest.warns(UserWarning, match="set doppler_centroid"):
        gpusar.focus(gpusar.Echoes(noise(0, 128, 300), replace(ORBITAL, doppler_centroid=None)))


@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize("centroid", [0, None])
def test_a_bad_sample_is_refused(device, value, centroid):
    data = noise(0, 40, 50)
    data[17, 49] = value
    with pytest.raises(gpusar.Error, match="NaN or infinite"):
        gpusar.focus(gpusar.Echoes(data, replace(AIRBORNE, doppler_centroid=centroid)).to(device.name))


@pytest.mark.parametrize(
    ("echoes", "message"),
    [
        (gpusar.Echoes(noise(0, 8, 8), replace(AIRBORNE, velocity=None, prf=None)), "prf, velocity"),
        (gpusar.Echoes(noise(0, 2, 8, 8), AIRBORNE), "one channel"),
        (gpusar.Echoes(noise(0, 8, 8), replace(AIRBORNE, doppler_centroid=9000)), "squint"),
        (gpusar.Echoes(noise(0, 4, 8), AIRBORNE, [0, 1, 2, 3]), "disagrees"),
        (noise(0, 8, 8), "Echoes"),
    ],
)
def test_what_cannot_be_focused_is_refused(echoes, message):
    with pytest.raises(gpusar.Error, match=message):
        gpusar.focus(echoes)


@pytest.mark.parametrize(("name", "expected"), [("englishbay", 12.646), ("ubc", 13.096), ("stanley", 12.614)])
def test_real_scenes_match_a_two_dimensional_matched_filter(recording, name, expected):
    assert entropy(gpusar.focus(recording(name), window="none", pad=False).data) == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize(("name", "expected"), [("englishbay", -7056.3), ("ubc", -7012.6), ("stanley", -7041.9)])
def test_real_centroids(recording, name, expected):
    echoes = recording(name)
    image = gpusar.focus(replace(echoes, radar=replace(echoes.radar, doppler_centroid=None)))
    assert image.radar.doppler_centroid == pytest.approx(expected, abs=5)

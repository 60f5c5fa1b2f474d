"""The stages of the elevation chain, each on a scene of its own."""

from dataclasses import replace

import numpy as np
import pytest
from helpers.scenes import C, line_array, noise

import gpusar
from gpusar.metrics import point_response
from gpusar.modes.elevation import angle_of_arrival
from gpusar.modes.elevation.beamforming import checked_cube, form_beams
from gpusar.modes.elevation.options import ElevationOptions
from gpusar.ops.capon import mvdr
from gpusar.stages.imaging import autofocus


@pytest.mark.parametrize("acceleration", [0, 2])
def test_the_angle_of_a_receding_ship_is_tracked(device, acceleration):
    times = np.arange(24 * 128).reshape(24, 128).T / 384
    truth = np.degrees(np.arctan2(5**0.5 * 1e3 + 5 * times + acceleration * times**2 / 2, 2000) - np.arccos(2 / 3))
    cube = line_array(32, truth.ravel()).reshape(32, 128, 24) * 10**0.5 * noise(0, 128, 24) + noise(1, 32, 128, 24)
    sines = np.arange(-40, 41) / 256
    spectrum = device.get(gpusar.capon(device.put(cube.astype("F")), line_array(32, np.degrees(np.arcsin(sines)))))
    found = angle_of_arrival.refined_peaks(spectrum, sines, spectrum.argmax(axis=0), np.arange(24))[0]
    assert np.sqrt(np.mean((np.degrees(np.arcsin(found)) - truth.mean(axis=0)) ** 2)) <= 0.015


def test_mvdr_cancels_its_own_target_unless_it_is_loaded(device):
    (signal, jammer), steered = line_array(32, [0, 12]).T, line_array(32, [0.3])
    others = jammer[:, None, None] * 10**1.5 * noise(0, 256, 10) + noise(1, 32, 256, 10)
    everything = others + signal[:, None, None] * 10 * noise(2, 256, 10)

    def gain_and_sinr(cube, loading):
        w = steered / 32 if cube is None else device.get(mvdr(device.put(cube.astype("F")), steered, loading))
        gain = np.abs(signal.conj() @ w) ** 2
        return 10 * np.log10([gain, 100 * gain / (1e3 * np.abs(jammer.conj() @ w) ** 2 + (np.abs(w) ** 2).sum(axis=0))])

    assert gain_and_sinr(None, 0)[1] == pytest.approx(13.1, abs=0.3)
    assert gain_and_sinr(everything, 0)[0].max() < -25
    assert (gain_and_sinr(everything, 1).mean(axis=1) > (-1, 20)).all()
    assert gain_and_sinr(others, 0)[1].min() > 33.5


@pytest.mark.parametrize(("spacing", "true_delays"), [(0.1, False), (0.1, True), (0.1, None), (2, None), (2, False)])
def test_array_gain_20_degrees_off_boresight(device, spacing, true_delays):
    angle = np.radians(20)
    point = gpusar.sim.Structure(range=3000, height=2000 - 3000 * np.cos(np.arccos(2 / 3) + angle), point=True)
    echoes = gpusar.sim.stacked([point], shape=(32, 32, 896), spacing=spacing, offsets=[0], noise_db=None)
    cube = checked_cube(echoes.to(device.name), ElevationOptions(true_delays=true_delays))[0]
    beam = device.get(form_beams(cube, np.full((1, len(cube.range)), angle), None))[0, 0, 16]
    single = device.get(cube.compress(cube.data[0, 16]))
    peaks = [np.abs(np.fft.ifft(np.fft.fftshift(np.fft.fft(x)), 16 * len(x))).max() for x in (beam, single)]
    gain = 10 * np.log10(32 * (peaks[0] / peaks[1]) ** 2)
    if spacing == 2 and true_delays is False:
        assert gain < 0
        return
    assert gain == pytest.approx(15.05, abs=0.15) if true_delays or spacing == 2 else gain > 14.5
    if true_delays or spacing == 2:
        across = point_response(np.outer(np.sinc(np.arange(-20, 20) / 2), beam)).range
        assert across.width * C / 512e6 == pytest.approx(0.886, abs=0.02)


def test_beams_formed_before_compression_equal_those_formed_after():
    cube = checked_cube(replace(gpusar.sim.stacked([], shape=(32, 32, 1500))), ElevationOptions(true_delays=False))[0]
    angles = cube.array.angle(cube.range, 80.0 * (np.arange(len(cube.range)) // 100 % 2))[None]
    expected = (cube.compress(cube.data) * cube.steering(angles[0]).conj()[:, None]).mean(axis=0)
    assert np.abs(form_beams(cube, angles, None)[0, 0] - expected).max() < 0.02 * np.abs(expected).max()


def test_local_pga_against_global(device):
    u, residuals = np.linspace(-1, 1, 256), []
    errors = np.array(
        [
            q * u**2 + c * u**3 + a * np.sin(np.pi * m * u + k)
            for k, (q, c, a, m) in enumerate([(6, 4, 1.5, 1.5), (-8, 3, 1, 2.5)])
        ]
    )
    for seed in range(20 if device.name == "cpu" else 2):
        cycles, phase = np.random.default_rng(seed).uniform(
            [[[[[-25]]]], [[[[0]]]]], [[[[[25]]]], [[[[1]]]]], (2, 3, 2, 16, 1)
        )
        tones = np.tensordot([1, 0.3, 0.2], np.exp(2j * np.pi * (cycles * np.arange(256) / 256 + phase)), 1)
        ships = tones * np.exp(1j * errors[:, None]) * [[[1]], [[0.7]]] + 0.1**0.5 * noise(seed, 2, 16, 256)
        for times in None, device.put(np.stack([u, u])):
            correction = device.get(autofocus.free_pga(device.put(ships.astype("F")), autofocus.LOCAL_WINDOWS, times))
            left = np.unwrap(np.angle(correction[:, 0] * np.exp(1j * errors)))
            residuals.append((left - np.polyval(np.polyfit(u, left.T, 1), u[:, None]).T).std(axis=1))
    local, shared = np.median(np.reshape(residuals, (-1, 2, 2)), axis=0)
    assert local.max() <= 0.12 and shared.max() > 1

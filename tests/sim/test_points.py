import numpy as np
from helpers.scenes import ORBITAL, C

import gpusar


def test_an_echo_starts_at_its_range_with_the_stated_phase():
    closest = ORBITAL.near_range + 20.5 * C / (2 * ORBITAL.sample_rate)
    abeam = gpusar.sim.points(ORBITAL, (3, 400), 1 / ORBITAL.prf, closest).data[1]
    time = (np.arange(400) - 20.5) / ORBITAL.sample_rate
    chirp = np.exp(1j * np.pi * ORBITAL.chirp_rate * (time - ORBITAL.pulse_duration / 2) ** 2)
    expected = chirp * np.exp(-4j * np.pi * closest * ORBITAL.carrier_frequency / C)
    np.testing.assert_allclose(abeam, expected * (time >= 0) * (time < ORBITAL.pulse_duration), atol=1e-5)


def test_a_receding_point_has_negative_doppler():
    data = gpusar.sim.points(ORBITAL, (3, 400), 1 / ORBITAL.prf, ORBITAL.near_range + 100, radial_velocity=3).data
    doppler = np.angle(np.vdot(data[:-1], data[1:])) * ORBITAL.prf / (2 * np.pi)
    np.testing.assert_allclose(doppler, -2 * 3 * ORBITAL.carrier_frequency / C, rtol=1e-3)

import numpy as np
from helpers.scenes import error, noise
from hypothesis import given
from hypothesis import strategies as st

from gpusar.model.plans import CompressPlan
from gpusar.ops.compress import compress


@given(
    shape=st.tuples(st.integers(1, 5), st.integers(1, 40), st.integers(2, 300)),
    beams=st.integers(1, 3),
    turned=st.booleans(),
)
def test_any_size_matches_the_definition(device, shape, beams, turned):
    (channels, pulses, samples), rng = shape, np.random.default_rng(shape)
    cube, gates, size = noise(1, channels, 2 * pulses, samples)[:, pulses:], samples - samples // 3, samples + pulses
    delays, screen = rng.uniform(-3, 3, pulses), (rng.normal(size=(pulses, 2)), 1e6 + rng.normal(size=(2, gates)))
    plan = CompressPlan(noise(2, beams, channels), noise(3, size), *((delays, screen) if turned else ()))
    spectrum = np.fft.fft(np.tensordot(plan.mix.astype(complex), cube, 1), size) * plan.response
    expected = np.fft.ifft(spectrum * np.exp(-2j * np.pi * turned * np.outer(delays, np.fft.fftfreq(size))))[
        ..., :gates
    ]
    got = compress(cube if device.xp is np else device.put(cube), plan, device.xp.empty(expected.shape, np.complex64))
    assert error(device.get(got), expected * np.exp(2j * np.pi * turned * (screen[0] @ screen[1]))) < 2e-5


@given(st.integers(1, 40), st.integers(40, 300), st.floats(-4, 4))
def test_a_warp_reads_each_gate_from_where_its_screen_says(device, pulses, gates, most):
    """A tone of a fifth of the rate, for which the sinc is exact to a hundredth."""
    size, ramp = 5 * (gates // 5 + 3), np.linspace(-1, 1, gates)
    screen = 1 + np.arange(pulses)[:, None] / 100, 50 * ramp[None]
    cube = np.tile(np.exp(0.4j * np.pi * np.arange(size)), (1, pulses, 1)).astype(np.complex64)
    plan = CompressPlan(np.ones((1, 1)), np.ones(size), None, screen, most / 50)
    got = device.get(compress(device.put(cube), plan, device.xp.empty((1, pulses, gates), np.complex64)))
    middles = np.minimum(np.arange(gates) // 16 * 16 + 8, gates - 1)
    source = np.arange(gates) + most * screen[0] * (ramp[middles] - ramp[gates // 2])
    assert error(got[0], np.exp(2j * np.pi * (0.2 * source + screen[0] @ screen[1]))) < 0.015

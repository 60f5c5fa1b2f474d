"""M1 and M3: the weights, against a general solver and published figures."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

import gpusar
from gpusar import sectors

WAVELENGTH = 299_792_458.0 / 10e9


def radar(beams=3, **keys):
    angles = 6.8 / beams * (np.arange(beams) - (beams - 1) / 2)
    return gpusar.Radar(**{"carrier_frequency": 10e9, "channel_spacing": 0.25, "beam_angles_deg": angles} | keys)


def steering(degrees):
    return np.exp(2j * np.pi * 0.25 / WAVELENGTH * np.outer(np.arange(8) - 3.5, np.sin(np.radians(degrees))))


def problem(beam):
    """By the midpoint rule, which the product does not use."""
    vectors = steering(6.8 * ((np.arange(60000) + 0.5) / 60000 - 0.5)).reshape(8, 3, -1).swapaxes(0, 1)
    means = vectors @ vectors.conj().swapaxes(1, 2) / 20000
    return means[beam], (means.sum(axis=0) - means[beam]) / 2, steering([6.8 / 3 * (beam - 1)])[:, 0] / 8


def by_slsqp(own, others, plain, xi):
    own, others = (np.block([[m.real, -m.imag], [m.imag, m.real]]) for m in (own, others))
    start = np.concatenate([plain.real, plain.imag])
    bound = {"type": "ineq", "fun": lambda w: 1 - w @ others @ w / xi, "jac": lambda w: -2 * others @ w / xi}
    found = minimize(
        lambda w: (w - start) @ own @ (w - start),
        start * (xi / (start @ others @ start)) ** 0.5,
        jac=lambda w: 2 * own @ (w - start),
        constraints=bound,
        method="SLSQP",
        options={"ftol": 1e-16, "maxiter": 1000},
    )
    return found.x[:8] + 1j * found.x[8:]


@pytest.mark.parametrize("xi", [1e-2, 1e-3, 2.5e-4, 2e-5, 1e-6])
def test_m1_bounded_leakage_matches_a_general_solver(xi):
    own, others, plain = problem(2)
    expected, weights = by_slsqp(own, others, plain, xi), sectors.design(radar(), 8, xi=xi).weights[:, 2]
    expected /= 8 * plain.conj() @ expected
    assert np.linalg.norm(weights - expected) < 1e-6 * np.linalg.norm(expected)


def test_m1_published_values():
    own, others, plain = problem(2)
    weights = sectors._bounded(own, others, plain, 2.5e-4)
    assert ((weights - plain).conj() @ own @ (weights - plain)).real == pytest.approx(0.039128, abs=1e-5)
    assert (weights.conj() @ others @ weights).real == pytest.approx(2.5e-4, rel=1e-8)
    assert sectors.design(radar(), 8).weights[:4, 1] == pytest.approx([0.0457, 0.1013, 0.1583, 0.1946], abs=2e-4)
    gains = [sectors.design(radar(), 8, method=method).noise_gain_db[2] for method in ("lcmv", "qcqp", "sector")]
    assert gains == pytest.approx([8.88, 8.20, 7.63], abs=0.1)
    assert sectors.design(radar(), 8, xi=1e-6).leakage_db[2] == pytest.approx(-33.8, abs=0.3)


@given(seed=st.none() | st.integers(0, 99))
def test_m1_point_nulls_hold_for_any_covariance(seed):
    samples = np.random.default_rng(seed).normal(size=(8, 40)).view(complex)
    covariance = None if seed is None else samples @ samples.conj().T
    weights = sectors.design(radar(), 8, method="lcmv", covariance=covariance).weights
    assert np.abs(weights.conj().T @ steering(radar().beam_angles_deg) - np.eye(3)).max() < 1e-10


@pytest.mark.parametrize(
    ("beams", "point_nulls", "bounded"),
    [
        (2, [26.7, 20.5, 13.4], [56.2, 40.2, 35.4, 31.5]),
        (3, [27.5, 21.0, 12.0], [29.0, 29.6, 31.5, 35.4]),
        (4, [19.6, 13.4, 6.1], [25.8, 23.9, 21.2, 18.6]),
        (5, [22.8, 16.2, 7.0], [15.5, 15.9, 17.4, 14.9]),
        (6, [20.6, 13.8, 3.9], [14.6, 14.6, 14.0, 6.1]),
        (7, [16.3, 9.8, 0.9], [15.3, 13.6, 10.2, 1.6]),
    ],
)
def test_m3_pointing_error(beams, point_nulls, bounded):
    first, second = (
        [sectors.design(radar(beams), 8, method=method).sir_db(np.radians(e)).min() for e in (0, 0.1, 0.2, 0.43)]
        for method in ("lcmv", "qcqp")
    )
    assert first[0] > 100
    assert first[1:] + second == pytest.approx(point_nulls + bounded, abs=0.5)


def test_design_figures():
    orders = 1e-5 * np.array([[0, 1, 2], [2, 0, 1], [1, 2, 0]])
    planned = radar(prf=500, sample_rate=900e6, near_range=299_792_458 * 40e-6, subpulse_delays=orders)
    design = sectors.design(planned, 8)
    assert design.weights is sectors.design(radar(), 8).weights
    assert (design.spacing_limit, design.speed_span, design.snr_gain_db) == pytest.approx((0.253, 7.5, 4.77), rel=2e-3)
    assert design.crossing_time(10e3, 150) == pytest.approx(2.64, abs=0.01)
    seen = design.coverage(9000) / 1e3
    assert seen[0] == pytest.approx(np.array([[11.99, 13.49], [10.49, 11.99], [8.99, 10.49]]), abs=0.005)
    assert np.sort(seen[..., 0], axis=0) == pytest.approx(np.repeat([[8.99], [10.49], [11.99]], 3, axis=1), abs=0.005)


@given(
    channels=st.integers(4, 40),
    spacing=st.floats(0.01, 0.25),
    beams=st.integers(1, 4),
    method=st.sampled_from(["qcqp", "sector"]),
)
def test_any_array_gives_unit_gain_at_the_centres(channels, spacing, beams, method):
    planned = radar(beams, channel_spacing=spacing, beam_width_deg=6.8 / beams)
    gains = sectors.design(planned, channels, method=method).pattern(np.radians(planned.beam_angles_deg))
    assert gains.diagonal() == pytest.approx(1)

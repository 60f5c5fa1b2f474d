import numpy as np
import pytest
from helpers.scenes import C
from hypothesis import given
from hypothesis import strategies as st

import gpusar
from gpusar import timing
from gpusar.stages.echoes.blind_ranges import from_timing
from gpusar.stages.echoes.clock import read_clock

PAPER, LONG_PULSE = (np.linspace(520e-6, 497e-6, 24), 5e-6), (np.linspace(577e-6, 439e-6, 24), 30e-6)
SWATH = np.arange(820e3, 860e3, 10)


@pytest.mark.parametrize(
    ("system", "compressed", "mean", "worst"),
    [
        (PAPER, False, 1.87, 8.33),
        (PAPER, True, 3.75, 8.33),
        (LONG_PULSE, False, 4.72, 12.5),
        (LONG_PULSE, True, 9.93, 16.67),
    ],
)
def test_losses_of_the_two_systems(system, compressed, mean, worst):
    losses = timing.check(*system, SWATH, compressed=compressed)
    assert (100 * losses.share.mean(), 100 * losses.share.max()) == pytest.approx((mean, worst), abs=0.1)
    assert not losses.in_a_row.any()
    assert timing.check(system[0].mean(), system[1], SWATH, compressed=compressed).share.max() == 1


def test_too_short_a_cycle_loses_pulses_in_a_row():
    assert timing.check(np.linspace(514e-6, 501e-6, 14), 5e-6, SWATH).in_a_row.sum() > 100


def test_pulse_times():
    np.testing.assert_allclose(1e3 * timing.pulse_times([3e-3, 2e-3, 1e-3], 8), [-7, -6, -3, -1, 0, 3, 5, 6])


@given(prf=st.integers(1200, 3000), duty=st.floats(0.005, 0.04), near=st.integers(600, 950), compressed=st.booleans())
def test_a_designed_cycle_never_loses_two_in_a_row(prf, duty, near, compressed):
    intervals = timing.design(prf, duty / prf, 1e3 * near, 1e3 * near + 150e3, compressed=compressed)
    assert intervals.mean() == pytest.approx(1 / prf)
    losses = timing.check(intervals, duty / prf, 1e3 * near + np.arange(0, 150e3, 7), compressed=compressed)
    assert losses.lost.any() and not losses.in_a_row.any()


def test_designs_that_are_needless_or_impossible():
    assert timing.design(1000, 5e-6, 5e3, 20e3).tolist() == [1e-3]
    with pytest.raises(gpusar.Error, match="shorten the pulse"):
        timing.design(2000, 200e-6, 800e3, 900e3)
    with pytest.raises(gpusar.Error, match="in seconds"):
        timing.check([520, 497], 5e-6, SWATH)


@given(seed=st.integers(0, 99), cyclic=st.booleans(), compressed=st.booleans(), offset=st.sampled_from([0, 86_000]))
def test_the_mask_follows_from_the_timing(seed, cyclic, compressed, offset):
    rng = np.random.default_rng(seed)
    sent = np.cumsum(np.resize(rng.uniform(400e-6, 600e-6, 7 if cyclic else 90), 90))
    radar = gpusar.Radar(
        near_range=rng.uniform(1e3, 9e5), sample_rate=3e5, pulse_duration=40e-6, range_compressed=compressed
    )
    gaps = from_timing(read_clock(sent[:60] + offset, radar)[0], radar, 200)
    since = (sent[:60, None] + 2 * radar.near_range / C + np.arange(200) / 3e5)[..., None] - sent[
        : 90 if cyclic else 60
    ]
    lost = ((since >= -40e-6 * compressed) & (since < 40e-6)).any(axis=-1)
    found = ~gaps.valid[:, gaps.run_of(np.arange(200))]
    assert lost.any() and (found >= lost).all() and (found != lost).mean() < 1e-3

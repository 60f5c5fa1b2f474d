import numpy as np
import pytest
from helpers.scenes import LAYOUTS
from hypothesis import given
from hypothesis import strategies as st

import gpusar


def thresholds(power, guard, window, pfa):
    """The definition, cell by cell."""
    result = np.empty(power.shape)
    for row, column in np.ndindex(power.shape):
        down, across = np.abs(np.arange(len(power)) - row)[:, None], np.abs(np.arange(power.shape[1]) - column)
        inside = [(down <= size[0] // 2) & (across <= size[1] // 2) for size in (window, guard)]
        ring = power[inside[0] & ~inside[1]].astype(float)
        result[row, column] = (pfa ** (-1 / len(ring)) - 1) * ring.sum() if len(ring) else np.inf
    return result


def clutter(seed, shape):
    rng = np.random.default_rng(seed)
    return (rng.exponential(size=shape) * np.where(rng.random(shape) < 0.01, 1e3, 1)).astype(np.float32)


def assert_matches(hits, power, guard, window, pfa):
    expected = thresholds(power, guard, window, pfa)
    decided = ~np.isclose(power, expected, rtol=1e-5)
    assert hits.dtype == bool
    assert np.array_equal(hits[decided], (power > expected)[decided])


@given(
    shape=st.tuples(st.integers(1, 70), st.integers(1, 70)),
    guard=st.tuples(st.integers(0, 5), st.integers(0, 5)),
    more=st.tuples(st.integers(0, 40), st.integers(1, 40)),
    dtype=st.sampled_from([np.float32, np.float32, np.float64]),
)
def test_any_shape_matches_the_definition(kernel_device, shape, guard, more, dtype):
    power = clutter(sum(shape), shape).astype(dtype)
    guard, window = 2 * np.array(guard) + 1, 2 * np.add(guard, more) + 1
    hits = gpusar.cfar(kernel_device.put(power), guard=guard, window=window, pfa=0.05)
    assert_matches(kernel_device.get(hits), power, guard, window, 0.05)


def test_false_alarm_rate_holds_in_the_middle_and_at_the_edges(device):
    power = np.random.default_rng(0).exponential(size=(6, 60_000)).astype(np.float32)
    hits = device.get(gpusar.cfar(device.put(power), guard=(1, 3), window=(5, 7), pfa=0.01))
    np.testing.assert_allclose(hits.mean(axis=1), 0.01, rtol=4 / np.sqrt(600))


def test_a_very_bright_target_leaves_no_trace_in_the_running_sums(kernel_device):
    power = clutter(1, (150, 45))
    power[20, 20] = 1e9
    hits = gpusar.cfar(kernel_device.put(power), guard=(3, 3), window=(9, 9), pfa=0.05)
    assert_matches(kernel_device.get(hits), power, (3, 3), (9, 9), 0.05)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layout_does_not_matter(layout):
    power = clutter(2, (33, 50))
    given = LAYOUTS[layout](power)
    assert_matches(gpusar.cfar(given, guard=3, window=9, pfa=0.01), power, (3, 3), (9, 9), 0.01)
    assert np.array_equal(given, power)


def test_threads_do_not_change_the_result(monkeypatch):
    power, results = clutter(3, (1500, 701)), []
    for threads in "1", "3":
        monkeypatch.setenv("GPUSAR_THREADS", threads)
        results.append(gpusar.cfar(power, guard=(5, 3), window=(21, 11), pfa=1e-3))
    assert results[0].any()
    assert np.array_equal(*results)


def test_zeros_give_no_hit(device):
    assert not device.get(gpusar.cfar(device.xp.zeros((20, 20), np.float32), guard=3, window=7, pfa=0.1)).any()


@pytest.mark.parametrize("value", [np.nan, np.inf, -1])
@pytest.mark.parametrize("place", [(0, 0), (19, 20)])
def test_unusable_power_is_refused(device, value, place):
    power = clutter(4, (20, 21))
    power[place] = value
    with pytest.raises(gpusar.Error, match="linear and finite"):
        gpusar.cfar(device.put(power), guard=3, window=7, pfa=0.1)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"guard": (2, 3)}, "guard"),
        ({"window": (3, 3)}, "window"),
        ({"window": (9, 1)}, "window"),
        ({"window": "wide"}, "window"),
        ({"pfa": 0}, "pfa"),
        ({"pfa": 1}, "pfa"),
        ({"power": np.ones(5)}, "power"),
        ({"power": np.ones((5, 5), complex)}, "power"),
    ],
)
def test_bad_arguments_are_named(change, named):
    with pytest.raises(gpusar.Error, match=named):
        gpusar.cfar(**{"power": np.ones((9, 9)), "guard": (3, 3), "window": (7, 7), "pfa": 0.1} | change)


@pytest.mark.parametrize("shape", [0.6, 2, 8])
def test_k_distributed_clutter_keeps_its_rate(device, shape):
    rng = np.random.default_rng(0)
    training, test = (rng.exponential(size=(2, 700, 700)) * rng.gamma(shape, size=(2, 700, 700))).astype("f")
    for clutter in shape, device.put(training):
        hits = gpusar.cfar(device.put(test), guard=3, window=41, pfa=1e-3, clutter=clutter)
        assert float(hits.mean()) == pytest.approx(1e-3, rel=0.25)


@pytest.mark.parametrize("window", [6001, 200001])
@pytest.mark.parametrize("order", [1, -1])
def test_real_sea_clutter_keeps_its_rate(recordings, window, order):
    training, test = (np.abs(np.load(recordings / "ipix_hi.npy")) ** 2).reshape(2, -1, 1)[::order]
    ring = {"guard": (101, 1), "window": (window, 1), "pfa": 1e-3}
    assert gpusar.cfar(test, **ring).mean() > (9e-3 if window > 65536 else 2e-3)
    assert 0.5e-3 < gpusar.cfar(test, **ring, clutter=training).mean() < 2e-3

"""What a program that embeds the operations can rely on, whichever it calls."""

import numpy as np
import pytest
from helpers.scenes import LAYOUTS, error, host, line_array, noise
from hypothesis import given
from hypothesis import strategies as st

import gpusar

TIMES, STEERING = np.arange(21) + 0.3 * np.sin(np.arange(21)), line_array(3, [-20, 0, 5, 40])
CALLS = {
    "nudft": lambda x, **more: gpusar.nudft(x, TIMES, 1, **more),
    "least squares": lambda x, **more: gpusar.nudft(x, TIMES, 1, method="least_squares", band=0.8, **more),
    "capon": lambda x, **more: gpusar.capon(x, STEERING, loading=1e-5, **more),
    "burg": lambda x, **more: gpusar.burg(x, 5, **more),
    "extrapolate": lambda x, **more: gpusar.extrapolate(x, 4, 7, **more),
    "ctfd": lambda x, **more: gpusar.ctfd(x, bins=32, floor=0, **more),
    "cfar": lambda x, **more: gpusar.cfar(x, guard=1, window=(5, 1), pfa=0.1, **more),
}
every_call = pytest.mark.parametrize("name", CALLS)


def samples(name, gates=19):
    x = noise(0, 21, gates)
    return np.abs(x) ** 2 if name == "cfar" else x.reshape(3, 7, gates) if name == "capon" else x


@every_call
@pytest.mark.parametrize("layout", LAYOUTS)
def test_host_layouts_do_not_matter(name, layout):
    x = LAYOUTS[layout](samples(name))
    assert np.array_equal(CALLS[name](x), CALLS[name](samples(name)))
    assert np.array_equal(x, samples(name))


@every_call
@given(
    gates=st.integers(0, 35), step=st.sampled_from([1, 2, -1, -3]), start=st.integers(0, 3), order=st.sampled_from("CF")
)
def test_strides_do_not_matter(device, name, gates, step, start, order):
    whole = np.array(samples(name, gates + (name == "ctfd") * 4), order=order)
    stored, part = device.put(whole), (..., slice(start, None, step))
    assert np.array_equal(
        device.get(CALLS[name](stored[part])), device.get(CALLS[name](device.put(whole[part].copy())))
    )
    assert np.array_equal(device.get(stored), whole)


@every_call
def test_out_is_filled_and_checked(device, name):
    x = device.put(samples(name, 32))
    expected = CALLS[name](x)
    out = device.xp.ones(expected.size + 1, expected.dtype)[1:].reshape(expected.shape)  # off every vector boundary
    assert CALLS[name](x, out=out) is out
    assert np.array_equal(device.get(out), device.get(expected))
    for wrong, message in (
        (out[..., 1:], "shape"),
        (out.astype(complex), "must be"),
        (out[..., ::-1], "contiguous"),
        ([], "array"),
    ):
        with pytest.raises(gpusar.Error, match=message):
            CALLS[name](x, out=wrong)


def test_out_may_not_be_the_input(device):
    x = device.put(samples("nudft"))
    with pytest.raises(gpusar.Error, match="overlap"):
        CALLS["nudft"](x, out=x)


@pytest.mark.parametrize("name", sorted(CALLS.keys() - {"cfar"}))
@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_bad_sample_spoils_its_own_gate_only(device, name, dtype, bad):
    x = samples(name).astype(dtype)
    expected = device.get(CALLS[name](device.put(x)))
    x[..., 2, 5] = bad
    got = device.get(CALLS[name](device.put(x)))
    assert not np.isfinite(got[..., 5]).all()
    assert error(np.delete(got, 5, -1), np.delete(expected, 5, -1)) < 1e-5


@pytest.mark.parametrize("name", ["nudft", "least squares", "capon", "extrapolate"])
@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_work_in_pieces_gives_the_same(device, monkeypatch, name, dtype):
    x = device.put(samples(name, 77).astype(dtype))
    expected = device.get(CALLS[name](x))
    monkeypatch.setattr("gpusar.backend.memory.outputs._HOST_PIECE", 1)
    monkeypatch.setattr("gpusar.backend.memory.outputs._GPU_PIECE", 1)
    assert error(CALLS[name](x), expected) < 1e-6


@every_call
def test_threads_do_not_change_the_result(monkeypatch, name):
    results = []
    for threads in "1", "3":
        monkeypatch.setenv("GPUSAR_THREADS", threads)
        results.append(CALLS[name](samples(name, 20_001)))
    assert np.array_equal(*results)


class Foreign:
    """Another library's array, of which only DLPack is known."""

    def __init__(self, array):
        self.__dlpack__, self.__dlpack_device__ = array.__dlpack__, array.__dlpack_device__


@every_call
def test_dlpack_input_is_not_copied(emulator, cupy, name):
    x = cupy.asarray(samples(name))
    expected = CALLS[name](x).get()
    with emulator.record() as own:
        CALLS[name](x)
    with emulator.record() as foreign:
        got = CALLS[name](Foreign(x))
    assert (foreign.bytes, foreign.launches) == (own.bytes, own.launches)
    assert np.array_equal(got.get(), expected)


def test_dlpack_input_on_the_host():
    assert np.array_equal(CALLS["burg"](Foreign(samples("burg"))), CALLS["burg"](samples("burg")))


@every_call
def test_a_stream_of_the_caller_s_gives_the_same(cupy, name):
    expected = CALLS[name](cupy.asarray(samples(name))).get()
    with cupy.cuda.Stream(non_blocking=True):
        assert np.array_equal(host(CALLS[name](cupy.asarray(samples(name)))), expected)


@pytest.mark.parametrize(
    ("name", "kernel"),
    [
        ("nudft", "nudft_pick"),
        ("least squares", "nudft_spread"),
        ("capon", "capon_factor_double"),
        ("extrapolate", "burg"),
        ("ctfd", "ctfd"),
        ("cfar", "cfar"),
    ],
)
def test_every_launch_is_on_the_caller_s_stream_and_device(emulator, cupy, name, kernel):
    CALLS[name](cupy.asarray(samples(name)))  # what this leaves behind must not serve the call below
    with cupy.cuda.Device(1):
        stream, x = cupy.cuda.Stream(non_blocking=True), cupy.asarray(samples(name))
        with stream, emulator.record() as seen:
            assert CALLS[name](x).device.id == 1
    assert seen.streams.keys() == {stream.ptr}
    assert seen.launches[kernel] == 1
    assert seen.bytes["d2h"] <= 4

"""A fused formula on a GPU against the same function in NumPy."""

from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpusar.backend.arrays import phasor, power
from gpusar.backend.forms import portable_only
from gpusar.backend.fusion import fused
from gpusar.backend.trees import flattened


@fused()
def arithmetic(z, x, count, level):
    turned = z * phasor(level * x.astype(float)) / (1 + abs(z)) + 2j
    turned *= np.float32(3)
    turned -= 1 / (z.conj() + 9)
    whole = (5 * x).astype(np.int32)
    return (
        turned,
        np.where((x > 0) & ~(z.real < level), np.log(power(z) + 1) ** 1.5, np.float32(-1)),
        np.stack([whole // count, whole % -count, abs(whole).clip(1, 3)], axis=-1),
        np.stack(
            [x % level, x // level, np.sinc(x), np.angle(z), np.hypot(x, z.imag) ** -0.5, np.rint(x) / (count + 1)]
        ),
    )


@fused()
def views(z, x, count, level):
    order = (np.arange(x.shape[2], like=x) * count) % x.shape[2]
    return (
        np.pad(x, ((0, 0), (2, count), (1, 0)), constant_values=np.nan).swapaxes(0, 2),
        np.roll(z, -count, axis=2)[-1, ::2, None, ::-1] * x[0, ::2, :1].max(axis=1)[:, None, None],
        x.repeat(count, axis=1).reshape(x.shape[0], -1, count, x.shape[2]).sum(axis=2),
        z[:, x[0].argmax(axis=0), order],
        np.take_along_axis(z, x.argmin(axis=1, keepdims=True), axis=1).reshape(-1),
        np.stack([x, z.real])[(x[0, 0] > 0).astype(int)].mean(axis=1),
    )


@fused()
def ranks(z, x, count, level):
    rough = np.where(x > level, np.nan, np.rint(x))
    return (
        np.sort(rough),
        np.argsort(rough, kind="stable"),
        rough.max(axis=2),
        rough.argmax(axis=1),
        (x > 1).any(axis=0),
    )


@fused(rows=1)
def moments(z, x, count, level):
    mean = x.mean(axis=(1, 2), keepdims=True)
    spread = np.sqrt(((x - mean) ** 2).sum(axis=(1, 2), keepdims=True, dtype=float))
    by_gate = power(z).sum(axis=2)
    figures = by_gate.argmax(axis=1), (x > level).sum(axis=(1, 2)), by_gate.min(axis=1)
    return (x - mean) / (spread + 1), np.stack(figures, axis=1), z.sum(axis=(1, 2)), by_gate


@fused(rows=0)
def over_all(z, x, count, level):
    return x / abs(x).max(), (x > level).any(), z.mean()


@pytest.mark.parametrize("formula", [arithmetic, views, ranks, moments, over_all])
@given(shape=st.tuples(st.integers(1, 3), st.integers(1, 40), st.integers(1, 20)), count=st.integers(1, 5))
def test_it_gives_what_numpy_gives(kernel_device, formula, shape, count):
    x, real, imaginary = np.random.default_rng(shape).standard_normal((3, *shape), np.float32)
    z = np.asfortranarray(real + 1j * imaginary)
    got = formula(kernel_device.put(z), x, count, 0.7)
    for ours, theirs in zip(got, formula.__wrapped__(z, x, count, 0.7), strict=True):
        assert (ours.shape, ours.dtype) == (theirs.shape, theirs.dtype)
        np.testing.assert_allclose(kernel_device.get(ours[...]), theirs, rtol=1e-4, atol=1e-4)


class Line(NamedTuple):
    slope: float
    offsets: np.ndarray


@fused()
def straight(line, x, *, twice=False):
    return Line(x * line.slope * (1 + twice), (x + line.offsets,))


def test_tuples_keywords_and_targets(device):
    x, line = device.put(np.arange(4.0)), Line(0.5, np.ones(4))
    assert device.get(straight(line, x, twice=True).slope).tolist() == [0, 1, 2, 3]
    sheet = device.xp.zeros((4, 3), np.int32)
    straight(line, x, into=(sheet[:, 0], sheet[:, 2]))
    assert device.get(sheet).T.tolist() == [[0, 0, 1, 1], [0, 0, 0, 0], [1, 2, 3, 4]]
    with portable_only():
        assert [device.get(part).tolist() for part in flattened(straight(line, x))] == [[0, 0.5, 1, 1.5], [1, 2, 3, 4]]


def test_one_kernel_and_one_upload_serve_any_shape(emulator, cupy):
    straight(Line(1.0, np.ones(2)), cupy.ones(2))
    for size in 0, 1, 1000:
        x = cupy.ones(size)
        with emulator.record() as seen:
            result = straight(Line(float(size), np.ones(size)), x)
        assert (seen.launches.total(), seen.copies["h2d"], seen.calls["cuModuleLoadData"]) == (size > 0, size > 0, 0)
        assert result.slope.get().tolist() == [size] * size


def in_place(x, y):
    x += y
    np.maximum(x, 0, out=x)


def test_an_argument_is_changed_in_place(device):
    fused()(in_place)(x := device.put(np.arange(3.0)), -1.5)
    assert device.get(x).tolist() == [0, 0, 0.5]


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda x, y: x if x.shape[0] > 2 else y, "cannot branch"),
        (lambda x, y: np.cumsum(x), "cannot use cumsum"),
        (lambda x, y: x * np.ones(3), "as an argument"),
        (lambda x, y: x / y.sum(), "give the fused function `rows`"),
        (lambda x, y: in_place(x[::-1], y), "through a view"),
    ],
)
def test_what_a_kernel_cannot_do_is_refused(cupy, function, words):
    with pytest.raises(TypeError, match=words):
        fused()(function)(cupy.ones(3), cupy.ones(3))


def test_axes_that_do_not_match_are_refused(cupy):
    straight(Line(1.0, np.ones(3)), cupy.ones(3))
    with pytest.raises(ValueError, match="cannot take the shapes"):
        straight(Line(1.0, np.ones(2)), cupy.ones(3))

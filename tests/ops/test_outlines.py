import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from gpusar.ops.outlines import outlines, portable


def rows_of(table):
    return sorted(table.tolist())


def test_two_peaks_on_one_ridge_and_a_hill_without_a_seed(kernel_device):
    heights = np.array([[3, 1, 2, 0, 0], [0, 0, 2, 0, 4]], np.uint8)
    found = outlines(kernel_device.put(heights), kernel_device.put((heights == 2) | (heights == 3)))
    assert rows_of(kernel_device.get(found)) == [
        [1, 4, 1, 5, 1, 9, 2, 0, 1, 0, 2],
        [2, 2, 1, 4, 1, 8, 2, 0, 1, 2, 2],
        [3, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0],
    ]


@given(shape=st.tuples(st.integers(1, 40), st.integers(1, 60)), highest=st.integers(0, 15), is_cone=st.booleans())
def test_any_map_against_scipy(kernel_device, shape, highest, is_cone):
    rng = np.random.default_rng(shape)
    heights = np.indices(shape).sum(axis=0).clip(0, highest) if is_cone else rng.integers(0, highest + 1, shape)
    heights, seeds = heights.astype(np.uint8), rng.random(shape) < 0.3
    found = outlines(kernel_device.put(heights), kernel_device.put(seeds))
    assert rows_of(kernel_device.get(found)) == rows_of(portable(heights, seeds))


def test_the_order_of_the_threads_does_not_matter(emulator, cupy):
    heights = np.random.default_rng(0).integers(0, 5, (40, 70)).astype(np.uint8)
    with emulator.configure(order="shuffle"):
        found = outlines(cupy.asarray(heights), cupy.asarray(heights > 2))
    assert rows_of(found.get()) == rows_of(portable(heights, heights > 2))


def test_a_large_map_is_cut_only_at_empty_rows():
    rng = np.random.default_rng(1)
    heights = rng.integers(0, 3, (900, 600)).astype(np.uint8)
    heights[[0, 200, 201, 640]] = 0
    seeds = rng.random(heights.shape) < 0.01
    assert rows_of(outlines(heights, seeds)) == rows_of(portable(heights, seeds))

"""cudasim's counts of sectors and bank passes, against what the CUDA programming guide says of strides."""

import numpy as np
import pytest

SOURCE = """
extern "C" __global__ void strided(float *values, int stride) {
    __shared__ float tile[32 * 33];
    tile[threadIdx.x * stride] = values[threadIdx.x * stride];
    __syncthreads();
    values[threadIdx.x] = tile[(31 - threadIdx.x) * stride];
}
"""


@pytest.mark.parametrize(("stride", "sectors", "passes"), [(1, 4, 1), (2, 8, 2), (32, 32, 32), (33, 32, 1)])
def test_a_strided_warp(emulator, cupy, stride, sectors, passes):
    from cudasim.analysis import roofline

    values = cupy.zeros(32 * 33, np.float32)
    with emulator.configure(count_work=True), emulator.record() as seen:
        cupy.RawKernel(SOURCE, "strided")((3,), (32,), (values, np.int32(stride)))
    (work,) = seen.work
    assert (work.sectors, work.ideal_sectors) == (3 * (sectors + 4), 3 * 8)
    assert (work.bank_passes, work.ideal_bank_passes) == (3 * 2 * passes, 3 * 2)
    assert work.instructions == 3 * work.longest_warp > 0
    assert roofline.occupancy(work, roofline.CARDS["A100"]) == pytest.approx(3 / 108 / 64)

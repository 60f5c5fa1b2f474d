import numpy as np
import pytest
from helpers.scenes import noise

import gpusar
from gpusar.metrics import contrast, entropy, point_response


@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
def test_speckle(device, scale):
    speckle = device.put(noise(0, 300, 400) * np.float32(scale))
    assert entropy(speckle) == pytest.approx(np.log(speckle.size) - (1 - np.euler_gamma), abs=0.01)
    assert contrast(speckle) == pytest.approx(1, abs=0.01)


def test_equal_points_have_the_entropy_of_their_count():
    assert entropy(np.eye(7, dtype=np.int8) * -128) == pytest.approx(np.log(7))


def test_the_response_of_a_sinc_off_the_grid_and_off_zero_frequency(device):
    rows, columns = np.ogrid[:200, :180]
    image = np.sinc((rows - 90.3) / 1.5) * np.exp(2.5j * rows) * np.sinc((columns - 100.8) / 1.2)
    response = point_response(device.put(image))
    for cut, position, stretch in (response.azimuth, 90.3, 1.5), (response.range, 100.8, 1.2):
        assert cut.position == pytest.approx(position, abs=0.005)
        assert cut.width == pytest.approx(0.8859 * stretch, rel=0.003)
        assert (cut.pslr, cut.islr) == pytest.approx((-13.26, -10.1), abs=0.1)


@pytest.mark.parametrize("measure", [entropy, contrast, point_response])
@pytest.mark.parametrize("value", [0, np.nan])
def test_images_with_nothing_to_measure_are_refused(measure, value):
    with pytest.raises(gpusar.Error, match="finite and not all zero"):
        measure(np.full((4, 4), value))

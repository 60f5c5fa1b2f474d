"""Zeros, NaN and masked samples are not sea."""

import io
import shutil

import h5py
import numpy as np
import pytest
from helpers import products
from helpers.coasts import as_amplitude, as_image, hull, listed_at, pixels
from helpers.runs import run
from helpers.scenes import C, noise

import gpusar

ROWS, COLUMNS = np.ogrid[:512, :512]


def product(data, spans):
    image = gpusar.Image(data, np.arange(512) / 1250, 850e3 + C / 72e6 * np.arange(512), products.RADAR)
    with h5py.File(stream := io.BytesIO(products.rslc(image)), "r+") as file:
        band = file["science/LSAR/RSLC/swaths/frequencyA"]
        band["numberOfSubSwaths"] = len(spans)
        for number, span in enumerate(spans, 1):
            band[f"validSamplesSubSwath{number}"] = np.tile(np.uint32(span), (512, 1))
    return io.BytesIO(stream.getvalue())


@pytest.mark.parametrize("fill", [0, complex(np.nan, np.nan), 300], ids=["zeros", "NaN", "rubbish"])
@pytest.mark.parametrize("spans", [[(0, 230), (310, 512)], [(0, 204)]], ids=["gap", "edge"])
def test_a_ship_beside_samples_that_the_product_masks(fill, spans, tmp_path):
    data = noise(1, 512, 512)
    data[256, 200] += 100
    is_valid = np.any([(first <= COLUMNS) & (stop > COLUMNS) for first, stop in spans], axis=0)
    (tmp_path / "gap.h5").write_bytes(product(np.where(is_valid, data, fill * data), spans).getvalue())
    scene = run("ships", tmp_path / "gap.h5", tmp_path)
    assert [(ship.row, ship.column) for ship in scene.ships] == [(256, 200)]
    (unmasked,) = gpusar.ships(gpusar.read(product(data, [(0, 512)]))).ships
    assert scene.ships[0].contrast_db == pytest.approx(unmasked.contrast_db, abs=0.5)
    assert not scene.water[:, scene.water.shape[1] * 270 // 512].any()


@pytest.mark.parametrize("fill", [0, np.nan])
@pytest.mark.parametrize("make", [as_image, as_amplitude], ids=["complex", "amplitude"])
def test_a_slanted_border_is_no_ship(device, fill, make):
    sea = pixels(np.random.default_rng(0), np.ones((512, 512)))
    image = make(np.where(abs(COLUMNS - 192 - ROWS / 4) > 180, np.complex64(fill), sea))
    scene = gpusar.ships(gpusar.Image(device.put(image.data), **{k: v for k, v in vars(image).items() if k != "data"}))
    assert (scene.ships, scene.ghosts) == ([], [])


@pytest.mark.parametrize("place", [(5, 256), (506, 256), (256, 5), (256, 506), (8, 8)])
def test_a_ship_at_the_edge_of_the_image(place):
    rng = np.random.default_rng(0)
    data = pixels(rng, np.ones((512, 512)), hull(rng, *place, 40, 45, 35, 6))
    assert listed_at(gpusar.ships(as_image(data)).ships, [place]) == ([1], 0)


@pytest.mark.parametrize("fill", [0, np.nan])
@pytest.mark.parametrize("dtype", ["f4", "c8"])
def test_an_image_without_any_data(fill, dtype):
    scene = gpusar.ships(gpusar.Image(np.full((64, 64), fill, dtype)))
    assert (scene.ships, scene.rejected, scene.water.any()) == ([], [], False)


def test_a_public_product_with_the_fill_value_of_its_specification(recordings, tmp_path):
    shutil.copy(recordings / "products/calib_slc_pass1_20mhz.h5", path := tmp_path / "filled.h5")
    with h5py.File(path, "r+") as file:
        stored = (image := file["science/LSAR/RSLC/swaths/frequencyA/HH"])[...]
        stored["r"][:, 500:600] = stored["i"][:, 500:600] = np.nan
        image[...] = stored
    assert len(run("ships", path, tmp_path).ships) == 3


def test_a_public_recording_of_noise(recordings, tmp_path):
    assert len(run("ships", recordings / "products/REE_L0B_ECHO_DATA_NOISE_EST.h5", tmp_path).ships) <= 1

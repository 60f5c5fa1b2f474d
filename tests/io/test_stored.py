"""What a release wrote opens, whole, in every later one. The files in tests/stored are never written again."""

import json

import h5py
import numpy as np
import pytest
from helpers.stored_results import RESULTS, STORED, contents

import gpusar
from gpusar.io.formats.hdf5.native import FORMAT_VERSION


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
@pytest.mark.parametrize("mode", RESULTS)
def test_a_stored_result_opens_whole(version, mode):
    result = gpusar.read(path := STORED / f"format_{version}" / f"{mode}.h5")
    expected, found = json.loads(path.with_suffix(".json").read_text()), dict(contents(result))
    assert {name: found.get(name) for name in expected} == expected
    image = getattr(result, "image", result)
    with h5py.File(path) as file:
        assert file.attrs["format_version"] == version
        np.testing.assert_array_equal(image if isinstance(image, np.ndarray) else image.data, file["image"])

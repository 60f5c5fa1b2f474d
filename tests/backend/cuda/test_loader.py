import importlib
from pathlib import Path

import numpy as np
import pytest

KERNEL_FILES = sorted(path.stem for path in Path(__file__).parents[3].glob("kernels/*.cu"))


@pytest.fixture
def loader(cupy):
    return importlib.import_module("gpusar.backend.cuda.loader")


@pytest.mark.parametrize("file", KERNEL_FILES)
@pytest.mark.parametrize("architecture", [75, 80, 86, 89, 90, 100, 120])
def test_kernels_compile_without_spills(loader, file, architecture):
    from cudasim import resources

    if architecture not in resources.supported_archs():
        pytest.skip(f"this NVRTC does not know sm_{architecture}")
    usage = resources.of_source(loader.source(file), architecture, loader.OPTIONS)
    assert usage.keys() == loader.signatures(file).keys()
    assert {name: (used.spill_stores, used.spill_loads) for name, used in usage.items()} == dict.fromkeys(usage, (0, 0))


@pytest.mark.parametrize("count", [3, np.int64(3), np.uint8(3)], ids=repr)
def test_scalars_are_cast_to_the_declared_type(loader, cupy, count):
    values = cupy.arange(5, dtype=np.float32)
    loader.launch("probe", "probe", 1, (32,), values, count)
    assert values.tolist() == [0, 1, 4, 3, 4]


def test_wrong_arguments_never_reach_a_kernel(loader, cupy):
    values = cupy.ones((4, 6), np.float32)
    for arguments, message in [
        ((values.T, 4), "contiguous"),
        ((values[:, ::2], 4), "contiguous"),
        ((values.astype(float), 4), "float32"),
        ((values.get(), 4), "CuPy array"),
        ((values, 4.0), "int32 scalar"),
        ((values,), "2 arguments"),
    ]:
        with pytest.raises(TypeError, match=message):
            loader.launch("probe", "probe", 1, (32,), *arguments)
    with pytest.raises(OverflowError):
        loader.launch("probe", "probe", 1, (32,), values, 2**31)

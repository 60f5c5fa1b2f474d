import pytest

import gpusar
from gpusar.backend.devices.selection import choose

CHOOSE = """
import gpusar
from gpusar.backend.devices.selection import choose
print(choose("auto"), choose("auto").why_not_gpu)
try:
    choose("cuda")
except gpusar.Error as error:
    print("refused", error)
"""


def test_a_working_gpu_is_chosen(cupy):
    assert str(choose("auto")) == str(choose(" CUDA ")) == "cuda:0"
    assert str(choose("cpu")) == "cpu"
    with pytest.raises(gpusar.Error, match="numbered from 0"):
        choose("cuda:99")


@pytest.mark.parametrize("request_", ["gpu", "cuda:", "cuda:-1", "", None])
def test_unknown_devices_are_refused(request_):
    with pytest.raises(gpusar.Error, match="auto, cpu, cuda or cuda:N"):
        choose(request_)


def test_without_cupy_auto_says_why_and_cuda_refuses(python):
    auto, cuda = python("import sys; sys.modules['cupy'] = None" + CHOOSE).splitlines()
    assert auto.startswith("cpu CuPy is not installed")
    assert cuda.startswith("refused") and "pip install" in cuda


def test_a_cupy_that_imports_but_cannot_compile(cupy, monkeypatch):
    def broken(*arguments):
        raise RuntimeError("CuPy failed to load libnvrtc.so")

    monkeypatch.setattr("gpusar.backend.devices.selection._proven", set())
    monkeypatch.setattr("gpusar.backend.cuda.loader._function", broken)
    assert str(choose("auto")) == "cpu"
    assert "libnvrtc" in choose("auto").why_not_gpu
    with pytest.raises(gpusar.Error, match=r"libnvrtc.*pip install"):
        choose("cuda")


def test_an_unwritable_kernel_cache_is_named(cupy, python, tmp_path):
    (tmp_path / "file").touch()
    auto, cuda = python(CHOOSE, CUPY_CACHE_DIR=str(tmp_path / "file" / "cache")).splitlines()
    assert auto.startswith("cpu") and "CUPY_CACHE_DIR" in auto
    assert cuda.startswith("refused") and "CUPY_CACHE_DIR" in cuda


def test_a_card_too_old_for_cuda_13_is_sent_to_cuda_12(emulator, python):
    script = """
import cudasim
cudasim.install()
from cudasim import runtime
from gpusar.backend.devices.selection import choose
runtime.ATTRIBUTES.update({75: 7, 76: 0})
print(choose("auto").why_not_gpu)
"""
    said = python(script)
    assert "sm_70" in said
    assert 'install ".[cuda12]"' in said

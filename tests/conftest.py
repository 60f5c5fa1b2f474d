"""One test body serves both devices: "cuda" is a real GPU if there is one, else cudasim, else a skip."""

import functools
import importlib.util
import os
import platform
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import gpusar

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=25, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

RECORDINGS = Path(os.environ.get("GPUSAR_RECORDINGS", Path(__file__).parents[2] / "shared" / "data"))


class Gpu(NamedTuple):
    kind: str | None  # "real", "emulated" or None
    why_not: str = ""


@functools.cache
def find_gpu():
    if not importlib.util.find_spec("cupy"):
        return Gpu(None, "CuPy is not installed: see tests/cudasim/README.md")
    if "cupy" in sys.modules and "cudasim" in sys.modules:
        return Gpu("emulated")
    # In another process, because cudasim has to be installed before CuPy is first imported.
    count = "import cupy; assert cupy.cuda.runtime.getDeviceCount()"
    if subprocess.run([sys.executable, "-c", count], capture_output=True).returncode == 0:
        return Gpu("real")
    cpu = Path("/proc/cpuinfo")
    if platform.machine() != "x86_64" or not cpu.exists() or "avx2" not in cpu.read_text() or not shutil.which("gcc"):
        return Gpu(None, "there is no GPU, and cudasim needs Linux on x86-64 with AVX2, and gcc")
    import cudasim

    cudasim.install()
    return Gpu("emulated")


def pytest_configure():
    find_gpu()


def pytest_report_header():
    return f"GPU tests: {find_gpu().kind or 'skipped, since ' + find_gpu().why_not}"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    lines = Path(__file__).with_name("slow_cases.txt").read_text().splitlines()
    slow = re.compile("|".join(line for line in lines if not line.startswith("#")))
    for item in items:
        if slow.search(item.nodeid):
            item.add_marker(pytest.mark.slow)
        if {"cupy", "emulator"} & set(item.fixturenames):
            item.add_marker(pytest.mark.cuda)
        if "recordings" in item.fixturenames:
            item.add_marker(pytest.mark.recording)


@pytest.fixture(autouse=True, scope="session")
def no_word_of_compiling():
    """Or what a command prints would depend on which test ran first."""
    from gpusar.cli import progress

    progress._SURELY_COMPILING = 1e5


@pytest.fixture
def cupy():
    if not find_gpu().kind:
        pytest.skip(find_gpu().why_not)
    return importlib.import_module("cupy")


@pytest.fixture
def emulator(cupy):
    if find_gpu().kind != "emulated":
        pytest.skip("only cudasim counts launches and copies, and sets the order of threads")
    return importlib.import_module("cudasim")


class Device(NamedTuple):
    name: str
    xp: object

    def put(self, array):
        return self.xp.asarray(array)

    def get(self, array):
        """Fails unless the result stayed on this device."""
        assert isinstance(array, self.xp.ndarray)
        return array if self.xp is np else array.get()


def _device(request):
    if request.param == "cpu":
        yield Device("cpu", np)
    elif request.param == "cuda":
        yield Device("cuda", request.getfixturevalue("cupy"))
    else:
        with request.getfixturevalue("emulator").configure(order="shuffle", seed=1):
            yield Device("cuda", request.getfixturevalue("cupy"))


_CUDA, _SHUFFLED = (pytest.param(name, marks=pytest.mark.cuda) for name in ("cuda", "shuffled"))
device = pytest.fixture(_device, params=["cpu", _CUDA], name="device")
# For tests of our own kernels: under cudasim they also run with threads and blocks in shuffled order.
kernel_device = pytest.fixture(_device, params=["cpu", _CUDA, _SHUFFLED], name="kernel_device")


@pytest.fixture(scope="session")
def recordings():
    if not (RECORDINGS / "englishbay.mat").exists():
        pytest.skip("the real recordings may not be redistributed: set GPUSAR_RECORDINGS to a folder that holds them")
    return RECORDINGS


@pytest.fixture(scope="session")
def recording(recordings):
    return functools.cache(lambda name: gpusar.read(recordings / f"{name}.mat"))


@pytest.fixture
def python():
    """Run a script in a fresh interpreter, which has no cudasim, and return what it printed."""

    def run(script, *arguments, **variables):
        paths = [str(Path(__file__).parent), *filter(None, [variables.pop("PYTHONPATH", None)])]
        environment = os.environ | variables | {"PYTHONPATH": os.pathsep.join(paths)}
        command = [sys.executable, "-c", script, *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, text=True, env=environment, timeout=400)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


@pytest.fixture
def nvml(monkeypatch):
    """The real binding over a stand-in for the driver's library."""
    from helpers.nvml_library import Library

    library = Library(binding := pytest.importorskip("pynvml"))
    monkeypatch.setattr(binding, "CDLL", library.load)
    monkeypatch.setattr(binding, "nvmlLib", None)
    monkeypatch.setattr(binding, "_nvmlGetFunctionPointer_cache", {})
    return library

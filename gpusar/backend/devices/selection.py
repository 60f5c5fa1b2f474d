"""Choosing a device. A GPU counts only if a probe kernel compiles and runs on it."""

import os
import re
from dataclasses import dataclass

from gpusar.model import checks
from gpusar.model.errors import Error, reason

_INSTALL = 'from the source folder, pip install ".[cuda12]" or ".[cuda13]" to match the driver'
_OLDEST_FOR_CUDA_13 = 75
_proven: set[tuple[int, int]] = set()  # (process, GPU): a CUDA context does not survive a fork


@dataclass(frozen=True)
class Device:
    index: int | None = None  # None is the CPU
    why_not_gpu: str | None = None  # set when "auto" fell back
    alias: str | None = None  # its name outside a worker, to which its one GPU is number 0

    def __str__(self) -> str:
        return "cpu" if self.index is None else f"cuda:{self.index}"


def choose(request: str) -> Device:
    """Resolve "auto", "cpu", "cuda" (the current GPU) or "cuda:N". Only "auto" falls back."""
    kind, index = parse(request)
    if kind == "cpu":
        return Device()
    try:
        return Device(_probe(index))
    except Exception as error:  # a broken CUDA install can raise nearly anything
        if kind == "auto":
            return Device(why_not_gpu=_diagnosis(error))
        raise Error(f"device {str(request).strip().lower()} cannot be used: {_diagnosis(error)}") from error


def parse(request: str) -> tuple[str, int | None]:
    """Which of auto, cpu and cuda, and any number."""
    match = re.fullmatch(r"auto|cpu|cuda(?::(\d{1,4}))?", str(request).strip().lower())
    if not match:
        raise Error(f"device must be auto, cpu, cuda or cuda:N, not {checks.shown(request)}")
    return match[0].partition(":")[0], int(match[1]) if match[1] else None


def _probe(index: int | None) -> int:
    import cupy

    count = cupy.cuda.runtime.getDeviceCount()  # first, since a missing driver explains all that would fail later
    from gpusar.backend.cuda.probe import probe

    if index is None:
        index = int(cupy.cuda.runtime.getDevice())
    if index >= count:
        raise Error(f"there {'is 1 GPU' if count == 1 else f'are {count} GPUs'}, numbered from 0")
    if (os.getpid(), index) not in _proven:
        with cupy.cuda.Device(index) as gpu:
            _require_compiler(int(gpu.compute_capability), cupy.cuda.nvrtc.getVersion()[0])
            probe()
        _proven.add((os.getpid(), index))
    return index


def _require_compiler(capability: int, cuda: int) -> None:
    if cuda >= 13 and capability < _OLDEST_FOR_CUDA_13:
        raise Error(
            f"CUDA {cuda} cannot compile for this GPU (sm_{capability}), whatever the driver shows: "
            'pip uninstall cupy-cuda13x, and from the source folder pip install ".[cuda12]"'
        )


def has_faulted(device: Device) -> bool:
    """After a failed launch, every later call of this process on that GPU fails too."""
    if device.index is None:
        return False
    _proven.discard((os.getpid(), device.index))
    try:
        _probe(device.index)
    except MemoryError:
        return False
    except Exception:
        return True
    return False


def _diagnosis(error: Exception) -> str:
    if isinstance(error, Error):
        return str(error)
    if isinstance(error, ModuleNotFoundError) and error.name == "cupy":
        return f"CuPy is not installed ({_INSTALL})"
    if isinstance(error, OSError) and error.filename:
        return f"CuPy cannot write its kernel cache ({reason(error)}): set CUPY_CACHE_DIR to a writable folder"
    if "cudaErrorInitializationError" in str(error):
        return "CUDA did not start; it cannot after a fork, so start worker processes with the spawn method"
    if re.search("cudaErrorNoDevice|cudaErrorInsufficientDriver", str(error)):
        return "no NVIDIA GPU with a driver new enough for this CuPy was found"
    return f"the probe kernel failed: {reason(error)} ({_INSTALL})"

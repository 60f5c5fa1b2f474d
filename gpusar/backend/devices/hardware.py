"""What a device is, and the little that timing it needs."""

import contextlib
import os
import platform
import re
import uuid
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from gpusar.backend.devices.selection import Device, choose, parse
from gpusar.backend.threads import thread_count
from gpusar.model.errors import Error


def present(request: str) -> tuple[list[Device], list[str]]:
    """The devices for a request, which may also be "all", and why any GPU is left out."""
    if request.strip().lower() != "all":
        return [device := choose(request)], [device.why_not_gpu] if device.why_not_gpu else []
    devices, reasons = [Device()], []
    for index in range(count := _gpu_count()):
        try:
            devices.append(choose(f"cuda:{index}"))
        except Error as error:
            reasons.append(str(error))
    return devices, reasons if count else [choose("auto").why_not_gpu or "no GPU was found"]


def visible_gpus(request: str) -> list[str]:
    """Those that a request means, as CUDA_VISIBLE_DEVICES names them. None is given a context."""
    kind, index = parse(request)
    names = [] if kind == "cpu" else list(map(_visible_name, range(_gpu_count())))
    names = names if index is None else names[index : index + 1]
    if kind == "cuda" and not names:
        choose(request)  # it says why
    return names


def named_as_on_host(device: Device) -> Device:
    return device if device.index is None else replace(device, alias=f"cuda:{_visible_name(device.index)}")


def _visible_name(index: int) -> str:
    listed = os.environ.get("CUDA_VISIBLE_DEVICES")
    return listed.split(",")[index].strip() if listed else str(index)


def _gpu_count() -> int:
    with contextlib.suppress(Exception):  # `choose` gives the diagnosis
        import cupy

        return int(cupy.cuda.runtime.getDeviceCount())
    return 0


def describe(device: Device) -> dict[str, Any]:
    if device.index is None:
        name = platform.processor() or platform.machine()
        with contextlib.suppress(OSError):
            if match := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
                name = match[1]
        return {"device": "cpu", "name": name, "threads": thread_count()}
    from cupy.cuda import runtime

    known = runtime.getDeviceProperties(device.index)
    return {
        "device": str(device),
        "name": known["name"].decode(errors="replace"),
        "architecture": f"sm_{known['major']}{known['minor']}",
        "memory_bytes": known["totalGlobalMem"],
        "cuda_driver": _version(runtime.driverGetVersion()),
        "cuda_runtime": _version(runtime.runtimeGetVersion()),
    }


def _version(number: int) -> str:
    return f"{number // 1000}.{number % 1000 // 10}"


def identity(index: int) -> tuple[str | None, str]:
    """A GPU's UUID and PCI address. CuPy cuts the UUID off at a zero byte, and it is None then."""
    from cupy.cuda import runtime

    raw = runtime.getDeviceProperties(index)["uuid"][:16]
    return f"GPU-{uuid.UUID(bytes=raw)}" if len(raw) == 16 else None, runtime.deviceGetPCIBusId(index)


@contextlib.contextmanager
def using(device: Device) -> Iterator[tuple[Any, Callable[[], None]]]:
    """Make the device current. Yields its namespace, and a function that waits for all its work."""
    if device.index is None:
        import numpy

        yield numpy, lambda: None
        return
    import cupy

    with cupy.cuda.Device(device.index) as gpu:
        yield cupy, gpu.synchronize
        cupy.get_default_memory_pool().free_all_blocks()  # or the next job's peak memory would count this one's

"""Timing the workloads. Nothing is timed until its result has passed its check."""

import contextlib
import math
import statistics
import time
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

import numpy as np

from gpusar.backend.arrays import beside
from gpusar.backend.devices import hardware, nvml
from gpusar.backend.devices.selection import Device
from gpusar.backend.forms import portable_only
from gpusar.machine.software import versions
from gpusar.machine.workloads import WORKLOADS, Workload
from gpusar.model.errors import reason

FORMAT_VERSION = 1
_LEAST_ROUNDS = 3


def run(devices: list[Device], *, small: bool, seconds: float, begin: Callable[[str], None]) -> dict[str, Any]:
    """The report, as JSON holds it. Each workload repeats for `seconds`, and `begin` is told when one starts."""
    entries: list[dict[str, Any]] = [hardware.describe(device) | {"results": []} for device in devices]
    with contextlib.ExitStack() as stack:
        meters = [stack.enter_context(meter_of(device)) for device in devices]
        for device, entry, meter in zip(devices, entries, meters, strict=True):
            entry["copy_bytes_per_second"] = _copy_bandwidth(device, 1 << (20 if small else 28), seconds / 4)
            entry["no_readings_because"] = meter.why_not
        for name, make in WORKLOADS.items():
            begin(name)
            workload = make(small)
            for device, entry, meter in zip(devices, entries, meters, strict=True):
                begin(f"{name} on {device}")
                result = check(name, workload, device)
                if result["correct"]:
                    result |= _measure(workload, device, meter, seconds, entry["copy_bytes_per_second"])
                entry["results"].append(result)
    date = datetime.now(UTC).isoformat(timespec="seconds")
    return {"format_version": FORMAT_VERSION, "date": date, "versions": versions(), "devices": entries}


def meter_of(device: Device) -> contextlib.AbstractContextManager[nvml.Meter]:
    return (
        contextlib.nullcontext(nvml.Meter()) if device.index is None else nvml.meter(*hardware.identity(device.index))
    )


def check(name: str, workload: Workload, device: Device) -> dict[str, Any]:
    result = {"workload": name, "size": workload.size, "limit": workload.limit, "seconds": None}
    try:
        with hardware.using(device) as (xp, _):
            error = workload.error(workload.run(xp.asarray(workload.data)))
    except Exception as failure:  # a broken install can raise nearly anything, and the other checks still count
        return result | {"correct": False, "error": None, "problem": f"{type(failure).__name__}: {reason(failure)}"}
    problem = None if error <= workload.limit else f"wrong result: error {error:.1e}, limit {workload.limit:g}"
    return result | {"correct": not problem, "error": error if math.isfinite(error) else None, "problem": problem}


def _measure(workload: Workload, device: Device, meter: nvml.Meter, seconds: float, bandwidth: float) -> dict[str, Any]:
    with hardware.using(device) as (xp, wait):
        data = workload.data if workload.is_whole else xp.asarray(workload.data)

        like = xp.empty(0)

        def call() -> Any:
            return workload.run(beside(like, data))

        moved = data.nbytes + getattr(call(), "nbytes", 0)  # which is the warm-up too
        wait()
        with meter.watching() as readings:
            times = _times(call, wait, seconds)
        if readings["energy_joules"]:
            readings["energy_joules"] /= len(times)
        median, portable = statistics.median(times), None
        if device.index is not None and not workload.is_whole:
            with portable_only(), contextlib.suppress(Exception):  # it needs far more memory, and more libraries
                if workload.error(call()) <= workload.limit:
                    portable = statistics.median(_times(call, wait, seconds / 4))
    share = None if workload.is_whole else moved / median / bandwidth
    timing = {"seconds": median, "least_seconds": min(times), "rounds": len(times), "portable_seconds": portable}
    if device.index is not None and workload.is_whole:
        workload.run(workload.data)
        timing["cpu_seconds"] = statistics.median(
            _times(lambda: workload.run(workload.data), lambda: None, seconds / 4)
        )
    return timing | {"share_of_copy_bandwidth": share} | readings


def _times(call: Callable[[], Any], wait: Callable[[], None], seconds: float) -> list[float]:
    times: list[float] = []
    wait()
    end = time.perf_counter() + seconds
    while len(times) < _LEAST_ROUNDS or time.perf_counter() < end:
        start = time.perf_counter()
        call()
        wait()
        times.append(time.perf_counter() - start)
    return times


def _copy_bandwidth(device: Device, size: int, seconds: float) -> float:
    """Bytes read plus bytes written, per second."""
    with hardware.using(device) as (xp, wait):
        source, target = xp.ones((2, size // 8), np.float64)
        return 2 * size / min(_times(lambda: xp.copyto(target, source), wait, seconds))

"""Load, power, energy, clocks and memory of a GPU while it works. A reading that cannot be had is None, never 0."""

import contextlib
import statistics
import threading
from collections.abc import Callable, Iterator
from typing import Any

from gpusar.model.errors import reason

READINGS = "busy_share", "power_watts", "energy_joules", "sm_clock_hertz", "memory_clock_hertz", "peak_memory_bytes"
_INTERVAL = 0.02  # s


class Meter:
    """Reads nothing unless it is given a binding and a handle."""

    def __init__(self, nvml: Any = None, handle: Any = None, why_not: str | None = None) -> None:
        self._nvml, self._handle, self.why_not = nvml, handle, why_not

    @contextlib.contextmanager
    def watching(self) -> Iterator[dict[str, float | None]]:
        """Yield the `READINGS`, filled in at the end: the block's energy, the most memory, and means of the rest."""
        readings: dict[str, float | None] = dict.fromkeys(READINGS)
        if self._nvml is None:
            yield readings
            return
        samples, done = [], threading.Event()

        def poll() -> None:
            while not done.wait(_INTERVAL):
                samples.append(self._sample())

        before, poller = self._read("TotalEnergyConsumption"), threading.Thread(target=poll, daemon=True)
        poller.start()
        try:
            yield readings
        finally:
            done.set()
            poller.join()
        after = self._read("TotalEnergyConsumption")
        milliwatts, sm, memory, used, busy = zip(*samples, self._sample(), strict=True)
        readings.update(
            # The driver averages over up to a second, so the first samples also tell of what came before.
            busy_share=_summary(statistics.fmean, busy[len(busy) // 2 :], 1e-2),
            power_watts=_summary(statistics.fmean, milliwatts, 1e-3),
            # A counter that stood still was not updated in time.
            energy_joules=(after - before) / 1e3 if None not in (before, after) and after > before else None,
            sm_clock_hertz=_summary(statistics.fmean, sm, 1e6),
            memory_clock_hertz=_summary(statistics.fmean, memory, 1e6),
            peak_memory_bytes=_summary(max, used, 1),
        )

    def _sample(self) -> tuple[Any, ...]:
        clocks = (self._read("ClockInfo", clock) for clock in (self._nvml.NVML_CLOCK_SM, self._nvml.NVML_CLOCK_MEM))
        used, busy = (
            getattr(self._read("MemoryInfo"), "used", None),
            getattr(self._read("UtilizationRates"), "gpu", None),
        )
        return self._read("PowerUsage"), *clocks, used, busy

    def _read(self, what: str, *more: int) -> Any:
        try:
            return getattr(self._nvml, f"nvmlDeviceGet{what}")(self._handle, *more)
        except self._nvml.NVMLError:
            return None


def _summary(combine: Callable[[list], float], values: tuple, unit: float) -> float | None:
    known = [value for value in values if value is not None]
    return combine(known) * unit if known else None


@contextlib.contextmanager
def meter(uuid: str | None, pci_address: str) -> Iterator[Meter]:
    """NVML ignores CUDA_VISIBLE_DEVICES, so a GPU is never looked up by its number."""
    try:
        import pynvml
    except ImportError:
        yield Meter(why_not="nvidia-ml-py is not installed (pip install nvidia-ml-py)")
        return
    with contextlib.ExitStack() as stack:
        try:
            pynvml.nvmlInit()
            stack.callback(_shut_down, pynvml)
            found = Meter(pynvml, _handle(pynvml, uuid, pci_address))
        except pynvml.NVMLError as error:
            found = Meter(why_not=f"NVML says: {reason(error)}")
        yield found


def _handle(nvml: Any, uuid: str | None, pci_address: str) -> Any:
    if uuid:
        with contextlib.suppress(nvml.NVMLError):  # a MIG slice goes by another name
            return nvml.nvmlDeviceGetHandleByUUID(uuid)
    return nvml.nvmlDeviceGetHandleByPciBusId(pci_address)


def _shut_down(nvml: Any) -> None:
    with contextlib.suppress(nvml.NVMLError):
        nvml.nvmlShutdown()

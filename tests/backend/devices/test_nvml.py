import sys
import time

import pytest
from helpers.nvml_library import UUID

from gpusar.backend.devices import hardware
from gpusar.backend.devices.nvml import READINGS, meter

ADDRESS = "0000:01:00.0"
ALL = dict(zip(READINGS, (0.75, 250, 6, 1.8e9, 9.5e9, 3 << 30), strict=True))
NONE = dict.fromkeys(READINGS)


def read(uuid=UUID, address=ADDRESS):
    with meter(uuid, address) as found, found.watching() as readings:
        time.sleep(0.05)
    return readings, found.why_not


def test_readings_are_in_si_units(nvml):
    assert read() == (ALL, None)
    assert (nvml.asked_for, nvml.users) == ([UUID], 0)


@pytest.mark.parametrize("uuid", [None, "GPU-unknown"])
def test_the_pci_address_stands_in_for_the_uuid(nvml, uuid):
    assert read(uuid) == (ALL, None)
    assert nvml.asked_for[-1] == ADDRESS


@pytest.mark.parametrize("status", ["NOT_SUPPORTED", "NO_PERMISSION", "GPU_IS_LOST", None])
def test_a_reading_that_fails_is_unknown_and_spoils_no_other(nvml, status):
    code = status and getattr(nvml.binding, f"NVML_ERROR_{status}")
    nvml.failures = {"PowerUsage": code, "TotalEnergyConsumption": code}
    assert read()[0] == ALL | {"power_watts": None, "energy_joules": None}
    nvml.failures |= {"ClockInfo": code, "MemoryInfo": code, "UtilizationRates": code, "Shutdown": code}
    nvml.binding._nvmlGetFunctionPointer_cache.clear()
    assert read()[0] == NONE


def test_without_a_library_a_driver_a_gpu_or_the_binding(nvml, monkeypatch):
    nvml.installed = False
    assert read() == (NONE, "NVML says: NVML Shared Library Not Found")
    nvml.installed, nvml.failures = True, {"InitWithFlags": nvml.binding.NVML_ERROR_DRIVER_NOT_LOADED}
    assert read() == (NONE, "NVML says: Driver Not Loaded")
    nvml.failures = {}
    assert read(None, "0000:09:00.0") == (NONE, "NVML says: Not Found")
    assert nvml.users == 0
    monkeypatch.setitem(sys.modules, "pynvml", None)
    assert "pip install nvidia-ml-py" in read()[1]


@pytest.mark.parametrize(
    ("raw", "expected"), [(bytes(range(1, 17)), UUID), (bytes(range(1, 22)), UUID), (b"\1\2", None)]
)
def test_a_gpu_s_identity(emulator, cupy, monkeypatch, raw, expected):
    monkeypatch.setattr(cupy.cuda.runtime, "getDeviceProperties", lambda index: {"uuid": raw})
    assert hardware.identity(1) == (expected, ADDRESS)

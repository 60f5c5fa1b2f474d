"""A stand-in for NVML's C library. The real binding sits on top of it, so every error is the binding's own."""

import re

UUID = "GPU-01020304-0506-0708-090a-0b0c0d0e0f10"


class Library:
    def __init__(self, binding):
        self.binding, self.installed, self.users, self.millijoules = binding, True, 0, 7_000_000
        self.failures = {}  # status by function; None for one that an old driver lacks
        self.known, self.asked_for = {UUID, "0000:00:00.0", "0000:01:00.0"}, []

    def load(self, name):
        if not self.installed:
            raise OSError(f"{name}: cannot open shared object file")
        return self

    def __getattr__(self, symbol):
        name = re.sub(r"^nvml(DeviceGet)?|_v\d$", "", symbol)
        if self.failures.get(name, 0) is None:
            raise AttributeError(symbol)
        return lambda *arguments: self.failures.get(name) or getattr(type(self), name)(self, *arguments) or 0

    def InitWithFlags(self, flags):
        self.users += 1

    def Shutdown(self):
        self.users -= 1

    def HandleByUUID(self, name, handle):
        self.asked_for.append(name.value.decode())
        return 0 if self.asked_for[-1] in self.known else self.binding.NVML_ERROR_NOT_FOUND

    HandleByPciBusId = HandleByUUID

    def PowerUsage(self, handle, out):
        out._obj.value = 250_000

    def TotalEnergyConsumption(self, handle, out):
        out._obj.value = self.millijoules = self.millijoules + 6000

    def ClockInfo(self, handle, kind, out):
        out._obj.value = {self.binding.NVML_CLOCK_SM: 1800, self.binding.NVML_CLOCK_MEM: 9500}[kind.value]

    def MemoryInfo(self, handle, out):
        out._obj.used = 3 << 30

    def UtilizationRates(self, handle, out):
        out._obj.gpu = 75

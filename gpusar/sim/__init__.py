"""Scenes with known truth, simulated from raw chirps. Nothing here shares a formula with the processor."""

from gpusar.sim._coast import coast
from gpusar.sim._points import points

__all__ = ["coast", "points"]

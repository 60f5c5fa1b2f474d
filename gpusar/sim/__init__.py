"""Scenes with known truth, simulated from raw chirps. Nothing here shares a formula with the processor."""

from gpusar.sim._coast import coast
from gpusar.sim._elevation import Structure, stacked
from gpusar.sim._hull import Vessel
from gpusar.sim._points import points
from gpusar.sim._restagger import restagger
from gpusar.sim._swinging import profiles, staggered

__all__ = ["Structure", "Vessel", "coast", "points", "profiles", "restagger", "stacked", "staggered"]

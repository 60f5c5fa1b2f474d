"""Scenes with known truth. Nothing here shares a formula with the processor."""

from gpusar.sim._along_track import Mover, along_track
from gpusar.sim._coast import coast
from gpusar.sim._elevation import Structure, stacked
from gpusar.sim._flight import flight
from gpusar.sim._hull import Vessel
from gpusar.sim._points import points
from gpusar.sim._restagger import restagger
from gpusar.sim._scan import scan
from gpusar.sim._sea import Sea
from gpusar.sim._subpulses import Aircraft, subpulses
from gpusar.sim._swinging import profiles, staggered

__all__ = [
    "Aircraft",
    "Mover",
    "Sea",
    "Structure",
    "Vessel",
    "along_track",
    "coast",
    "flight",
    "points",
    "profiles",
    "restagger",
    "scan",
    "stacked",
    "staggered",
    "subpulses",
]

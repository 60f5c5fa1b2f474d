"""What `gpusar demo multibeam` simulates."""

from gpusar import sim
from gpusar.model.echoes import Echoes

_IN_FLIGHT = [  # a subpulse leaves every 1499 m of range, so all their echoes arrive together
    sim.Aircraft(beam=0, range=12_998, offset=0.004, radial_velocity=120),
    sim.Aircraft(beam=1, range=11_499, offset=-0.003, radial_velocity=-60, acceleration=2),
    sim.Aircraft(beam=2, range=9_962, offset=0.005, radial_velocity=-25, spin=0.05),
    sim.Aircraft(beam=2, range=10_040, offset=-0.002, radial_velocity=30, acceleration=-1),
]


def _aircraft(seed: int) -> Echoes:
    return sim.subpulses(_IN_FLIGHT, near_range=12_913, shape=(8, 256, 1024), seed=seed)


SCENES = {"multibeam": ("simulated aircraft in three sectors", _aircraft)}

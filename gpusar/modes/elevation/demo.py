"""What `gpusar demo elevation` simulates."""

from gpusar import sim
from gpusar.model.echoes import Echoes


def _raised_objects(seed: int) -> Echoes:
    return sim.stacked(sea_db=8, interference=(-0.12, 20), seed=seed)


SCENES = {"elevation": ("simulated raised objects", _raised_objects)}

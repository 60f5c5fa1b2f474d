"""What `gpusar demo isar` simulates."""

from gpusar import sim
from gpusar.model.echoes import Echoes


def _storm(seed: int) -> Echoes:
    return sim.profiles(drift=(3, 0.8, 1.5), seed=seed)


SCENES = {"isar": ("simulated ship in a storm", _storm)}

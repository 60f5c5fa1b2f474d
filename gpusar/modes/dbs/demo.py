"""What `gpusar demo dbs` simulates."""

from gpusar import sim
from gpusar.model.echoes import Echoes
from gpusar.sim._countryside import brightness, buildings


def _countryside(seed: int) -> Echoes:
    return sim.scan(buildings(seed), gates=512, near_range=6500, raw=True, noise_db=-18, clutter=brightness, seed=seed)


SCENES = {"dbs": ("simulated scan", _countryside)}

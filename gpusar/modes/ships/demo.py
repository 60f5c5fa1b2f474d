"""What `gpusar demo ships` simulates."""

from gpusar import sim
from gpusar.model.echoes import Echoes

_IN_A_STORM = sim.Vessel(position=(0, 350), swing_deg=(20, 5.1, 2.6), periods=(8, 5, 18.2))
_ROLLING = sim.Vessel(position=(900, -450), velocity=(10, 5), swing_deg=(8, 2, 0), periods=(12, 7, 0))


def _storm(seed: int) -> Echoes:
    return sim.staggered([_IN_A_STORM, _ROLLING], samples=2304, noise_db=10, sea_db=17, seed=seed)


SCENES = {"ships": ("simulated coast", sim.coast), "staggered": ("simulated staggered SAR", _storm)}

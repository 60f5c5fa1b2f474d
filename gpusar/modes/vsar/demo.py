"""What `gpusar demo vsar` simulates."""

from gpusar import sim
from gpusar.model.echoes import Echoes

_BREEZE = sim.Sea(wind=8, swell_height=1)
_UNDER_WAY = [
    sim.Mover(x=x, range=distance, radial_velocity=away, along_track_velocity=along, amplitude=4, hull=True)
    for x, distance, away, along in ((10, 3050, 6, 20), (60, 3050, -7, -12), (-120, 2930, -4, 8), (150, 3160, 13, -6))
]


def _fleet(seed: int) -> Echoes:
    return sim.along_track(
        _UNDER_WAY, shape=(10, 768, 640), near_range=2850, clutter_db=6, sea=_BREEZE, mismatch=(1, 0.17), seed=seed
    )


SCENES = {"vsar": ("simulated ships on a moving sea", _fleet)}

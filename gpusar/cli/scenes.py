"""The scenes of `demo` and `simulate`."""

from collections.abc import Callable

from gpusar import sim
from gpusar.model.echoes import Echoes
from gpusar.sim._countryside import brightness, buildings

_IN_A_STORM = sim.Vessel(position=(0, 350), swing_deg=(20, 5.1, 2.6), periods=(8, 5, 18.2))
_ROLLING = sim.Vessel(position=(900, -450), velocity=(10, 5), swing_deg=(8, 2, 0), periods=(12, 7, 0))
_BREEZE = sim.Sea(wind=8, swell_height=1)
_UNDER_WAY = [
    sim.Mover(x=x, range=distance, radial_velocity=away, along_track_velocity=along, amplitude=4, hull=True)
    for x, distance, away, along in ((10, 3050, 6, 20), (60, 3050, -7, -12), (-120, 2930, -4, 8), (150, 3160, 13, -6))
]
_IN_FLIGHT = [  # a subpulse leaves every 1499 m of range, so all their echoes arrive together
    sim.Aircraft(beam=0, range=12_998, offset=0.004, radial_velocity=120),
    sim.Aircraft(beam=1, range=11_499, offset=-0.003, radial_velocity=-60, acceleration=2),
    sim.Aircraft(beam=2, range=9_962, offset=0.005, radial_velocity=-25, spin=0.05),
    sim.Aircraft(beam=2, range=10_040, offset=-0.002, radial_velocity=30, acceleration=-1),
]
# The mode that processes each, its title, and the scene for a seed.
SCENES: dict[str, tuple[str, str, Callable[[int], Echoes]]] = {
    "focus": ("focus", "simulated coast", sim.coast),
    "ships": ("ships", "simulated coast", sim.coast),
    "staggered": (
        "ships",
        "simulated staggered SAR",
        lambda seed: sim.staggered([_IN_A_STORM, _ROLLING], samples=2304, noise_db=10, sea_db=17, seed=seed),
    ),
    "elevation": (
        "elevation",
        "simulated raised objects",
        lambda seed: sim.stacked(sea_db=8, interference=(-0.12, 20), seed=seed),
    ),
    "vsar": (
        "vsar",
        "simulated ships on a moving sea",
        lambda seed: sim.along_track(
            _UNDER_WAY, shape=(10, 768, 640), near_range=2850, clutter_db=6, sea=_BREEZE, mismatch=(1, 0.17), seed=seed
        ),
    ),
    "multibeam": (
        "multibeam",
        "simulated aircraft in three sectors",
        lambda seed: sim.subpulses(_IN_FLIGHT, near_range=12_913, shape=(8, 256, 1024), seed=seed),
    ),
    "dbs": (
        "dbs",
        "simulated scan",
        lambda seed: sim.scan(
            buildings(seed), gates=512, near_range=6500, raw=True, noise_db=-18, clutter=brightness, seed=seed
        ),
    ),
    "isar": ("isar", "simulated ship in a storm", lambda seed: sim.profiles(drift=(3, 0.8, 1.5), seed=seed)),
}

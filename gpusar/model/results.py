"""What the modes give."""

from gpusar.model.image import Image
from gpusar.model.ships import ShipScene
from gpusar.modes.dbs.result import GroundMap
from gpusar.modes.isar.result import Target
from gpusar.modes.multibeam.result import BeamImages

Finished = Target | BeamImages | GroundMap  # no mode takes these as its input
Result = Image | ShipScene | Finished

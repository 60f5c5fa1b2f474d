"""What the modes give."""

from gpusar.model.ground import GroundMap
from gpusar.model.image import Image
from gpusar.model.sectors import BeamImages
from gpusar.model.ships import ShipScene
from gpusar.model.target import Target

Finished = Target | BeamImages | GroundMap  # no mode takes these as its input
Result = Image | ShipScene | Finished

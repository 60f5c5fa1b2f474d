"""What summary.json says of a result of `elevation`."""

from typing import Any

from gpusar.model.ships import ShipScene
from gpusar.modes.ships.result import channel_errors
from gpusar.modes.ships.result import summary as ships_summary


def summary(scene: ShipScene) -> dict[str, Any]:
    assert scene.beams
    return ships_summary(scene) | channel_errors(scene) | {"dead_channels": scene.beams.dead_channels.tolist()}

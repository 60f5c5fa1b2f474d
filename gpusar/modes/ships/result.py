"""What summary.json says of a result of `ships`."""

from typing import Any

from gpusar.model.ships import ShipScene, figures
from gpusar.modes.focus.result import summary as image_summary


def summary(scene: ShipScene) -> dict[str, Any]:
    return image_summary(scene.image) | {
        "ships": list(map(figures, scene.ships)),
        "ghosts": list(map(figures, scene.ghosts)),
    }

"""What summary.json says of a result of `vsar`."""

from typing import Any

import numpy as np

from gpusar.model.ships import ShipScene
from gpusar.modes.ships.result import summary as ships_summary


def summary(scene: ShipScene) -> dict[str, Any]:
    gains = np.asarray(scene.channel_gains)
    errors = {"channel_gain_db": 20 * np.log10(np.abs(gains)), "channel_phase_deg": np.degrees(np.angle(gains))}
    return ships_summary(scene) | {name: values.tolist() for name, values in errors.items()}

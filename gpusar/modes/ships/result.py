"""What summary.json says of a result of `ships`."""

import math
from typing import Any

import numpy as np

from gpusar.model.ground import is_on_the_earth, position, size_basis
from gpusar.model.image import Image
from gpusar.model.ships import ShipScene, figures
from gpusar.modes.focus.result import summary as image_summary
from gpusar.modes.ships.detection.scene import is_brief
from gpusar.stages.earth.geoid import DEEPEST
from gpusar.stages.earth.polygons import CREDIT

_BRIEF = "The steered beam dwells on each ship too briefly for refocusing, for a speed along track or for a film."
_OF_SIZES = {
    "pixels": "Sizes are in pixels: give pixel_spacing for metres.",
    "low orbit": "Sizes take their incidence from a circular orbit at this velocity: incidence_deg states it.",
    "slant range": "Sizes are in slant range: give incidence_deg or altitude for metres on the ground.",
}


def channel_errors(scene: ShipScene) -> dict[str, Any]:
    """Of the modes that calibrate an array, if they did."""
    if (gains := scene.channel_gains) is None:
        return {}
    return {
        "channel_gain_db": (20 * np.log10(abs(gains))).tolist(),
        "channel_phase_deg": np.angle(gains, True).tolist(),
    }


def summary(scene: ShipScene) -> dict[str, Any]:
    return image_summary(scene.image) | {
        "ships": list(map(figures, scene.ships)),
        "ghosts": list(map(figures, scene.ghosts)),
        "rejected": list(map(vars, scene.rejected)),
        "size_unit": size_unit(scene),
        "land_speed": scene.land_speed,
        "epoch": scene.image.formation and scene.image.formation.epoch,
        "notes": notes(scene),
    }


def size_unit(scene: ShipScene) -> str:
    return "pixels" if size_basis(scene.image) == "pixels" else "m"


def notes(scene: ShipScene) -> list[str]:
    """What the figures rest on, and which could not be had."""
    image, product = scene.image, (scene.image.formation and scene.image.formation.product) or ""
    said = [_OF_SIZES.get(size_basis(image)), _of_the_sea_level(image)]
    if scene.charted_land is not None and scene.options.get("coastline", "auto").lower() == "auto":
        said.append(CREDIT)
    has_phase = image.data.dtype.kind == "c" or (
        product.endswith("SLC") and all(s.entropy_after is not None for s in scene.ships)
    )
    if not has_phase:
        said.append("The picture has no phase, so there is no refocusing and no speed.")
    elif is_brief(image) or product.endswith(("IW SLC", "EW SLC")):
        said.append(_BRIEF)
    elif scene.image.is_picture:
        said.append("The picture has no radar parameters, so there are no speeds, no frames and no test for ghosts.")
    elif scene.land_speed is not None:
        said.append(
            f"The land seems to move {scene.land_speed:+z.1f} m/s along track, which is taken off the ships' speeds."
        )
    elif any(ship.along_track_velocity_error is not None for ship in scene.ships):
        said.append("No land gave a reference, so speeds along track and their errors take velocity to be exact.")
    return [note for note in said if note]


def _of_the_sea_level(image: Image) -> str | None:
    if not is_on_the_earth(image) or image.radar.sea_height is not None:
        return None
    near, far = position(image, image.azimuth.mean(), image.range[0] + np.arange(2))
    per_height = math.sqrt(max(np.linalg.norm(far - near) ** 2 - 1, 0))  # 1 / tan(incidence)
    most = 10 * math.ceil(DEEPEST * per_height / 10)
    return f"Places take the sea to lie on the ellipsoid, and may be up to {most} m off: give geoid or sea_height."

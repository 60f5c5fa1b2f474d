"""What summary.json says of a result of `ships`."""

from typing import Any

from gpusar.model.ground import size_basis
from gpusar.model.ships import ShipScene, figures
from gpusar.modes.focus.result import summary as image_summary

_OF_SIZES = {
    "pixels": "Sizes are in pixels: give pixel_spacing for metres.",
    "low orbit": "Sizes take their incidence from a circular orbit at this velocity: incidence_deg states it.",
    "slant range": "Sizes are in slant range: give incidence_deg or altitude for metres on the ground.",
}


def summary(scene: ShipScene) -> dict[str, Any]:
    return image_summary(scene.image) | {
        "ships": list(map(figures, scene.ships)),
        "ghosts": list(map(figures, scene.ghosts)),
        "rejected": list(map(vars, scene.rejected)),
        "size_unit": size_unit(scene),
        "land_speed": scene.land_speed,
        "notes": notes(scene),
    }


def size_unit(scene: ShipScene) -> str:
    return "pixels" if size_basis(scene.image) == "pixels" else "m"


def notes(scene: ShipScene) -> list[str]:
    """What the figures rest on, and which could not be had."""
    said = [_OF_SIZES.get(size_basis(scene.image))]
    if scene.image.data.dtype.kind != "c":
        said.append("The picture has no phase, so there is no refocusing and no speed.")
    elif scene.image.is_picture:
        said.append("The picture has no radar parameters, so there are no speeds, no frames and no test for ghosts.")
    elif scene.land_speed is not None:
        said.append(
            f"The land seems to move {scene.land_speed:+z.1f} m/s along track, which is taken off the ships' speeds."
        )
    elif any(ship.along_track_velocity_error is not None for ship in scene.ships):
        said.append("No land gave a reference, so speeds along track and their errors take velocity to be exact.")
    return [note for note in said if note]

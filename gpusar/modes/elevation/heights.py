"""The height of each ship."""

from dataclasses import replace

import numpy as np

from gpusar.backend.arrays import beside, namespace, power, to_host
from gpusar.model.image import Image
from gpusar.model.samples import Array
from gpusar.model.ships import Ship
from gpusar.modes.elevation.angle_of_arrival import Source
from gpusar.modes.elevation.antenna import ElevationArray
from gpusar.modes.elevation.beam_images import BeamScene


def with_heights(ships: list[Ship], scene: BeamScene, sources: list[Source], array: ElevationArray) -> list[Ship]:
    found = _heights(ships, scene, sources, array)
    return [replace(ship, height=height) for ship, height in zip(ships, found, strict=True)]


def _heights(ships: list[Ship], scene: BeamScene, sources: list[Source], array: ElevationArray) -> list[float]:
    """A ship that has a source to itself takes its height, which is Capon's.

    Capon sees whole gates, so it cannot tell apart ships that share them and nearly share an angle. Those, and ships
    too faint for it, are measured in their own pixels by monopulse.
    """
    image, beams, layers = scene.image, scene.steered, [scene.layer_at(ship.row, ship.column) for ship in ships]

    def source_of(ship: Ship, layer: int) -> Source | None:
        return next((s for s in sources if s.layer == layer and s.gates.start <= ship.column < s.gates.stop), None)

    owners = list(map(source_of, ships, layers))
    alone = [owner is not None and owners.count(owner) == 1 and not _overlaps(owner, sources) for owner in owners]
    if all(alone):
        return [owner.height for owner in owners if owner]

    ratios = _ratios(image, scene.difference(), ships)
    steered = array.angle(image.range[[ship.column for ship in ships]], beams[layers, [ship.column for ship in ships]])
    trial = array.beam_width * np.linspace(-0.8, 0.8, 321)
    responses = np.exp(2j * np.pi / array.wavelength * np.outer(trial, array.positions))
    offsets = np.interp(ratios, (responses @ array.positions / responses.sum(axis=1)).imag, trial)
    measured = array.height(
        np.array([ship.range for ship in ships]), np.arcsin(np.clip(np.sin(steered) + offsets, -1, 1))
    )
    return [
        owner.height if owner and own else float(value)
        for owner, own, value in zip(owners, alone, measured, strict=True)
    ]


def _overlaps(source: Source, sources: list[Source]) -> bool:
    return sum(other.gates.start < source.gates.stop and source.gates.start < other.gates.stop for other in sources) > 1


def _ratios(image: Image, difference: Array, ships: list[Ship]) -> np.ndarray:
    """Of the difference beam to the sum, over the bright pixels of each ship's box."""
    xp, rows, columns = namespace(difference), [], []
    for ship in ships:
        rows.append(np.flatnonzero((image.azimuth >= ship.chip.azimuth[0]) & (image.azimuth <= ship.chip.azimuth[-1])))
        columns.append(np.searchsorted(image.range, ship.chip.range - 1e-6))
    # Shorter boxes repeat their last row or column, which is only sea.
    row, column = (
        beside(difference, [np.pad(i, (0, max(map(len, axis)) - len(i)), "edge") for i in axis])
        for axis in (rows, columns)
    )
    total, other = (pixels[row[:, :, None], column[:, None]] for pixels in (image.data, difference))
    total = total / abs(total).max(axis=(1, 2), keepdims=True)
    weight = power(total) * total.conj()
    scale = abs(image.data[row[:, :, None], column[:, None]]).max(axis=(1, 2))
    return to_host(xp.sum(other * weight, axis=(1, 2)).imag / (xp.sum(power(total) ** 2, axis=(1, 2)) * scale))

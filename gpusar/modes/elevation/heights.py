"""The height of each ship."""

from dataclasses import replace

import numpy as np

from gpusar.backend.arrays import power, to_host
from gpusar.backend.fusion import fused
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
    edges = np.array([(*ship.chip.azimuth[[0, -1]], *ship.chip.range[[0, -1]] - 1e-6) for ship in ships]).T
    rows = np.searchsorted(image.azimuth, edges[0]), np.searchsorted(image.azimuth, edges[1], "right") - 1
    # Shorter boxes repeat their last row or column, which is only sea.
    row, column = (
        np.minimum(first[:, None] + np.arange((last - first).max() + 1), last[:, None])
        for first, last in (rows, np.searchsorted(image.range, edges[2:]))
    )
    return to_host(_weighted_ratios(image.data, difference, row, column))


@fused(rows=1)
def _weighted_ratios(sums: Array, differences: Array, row: Array, column: Array) -> Array:
    total, other = (pixels[row[:, :, None], column[:, None]] for pixels in (sums, differences))
    scale = abs(total).max(axis=(1, 2))
    total = total / scale[:, None, None]
    return (other * power(total) * total.conj()).imag.sum(axis=(1, 2)) / ((power(total) ** 2).sum(axis=(1, 2)) * scale)

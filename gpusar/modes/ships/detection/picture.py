"""Images that come with less than a radar's full description: amplitudes, and complex pictures without axes."""

from dataclasses import dataclass, replace

import numpy as np

from gpusar.backend.arrays import namespace, to_host
from gpusar.backend.memory.outputs import pieces
from gpusar.model.errors import Error
from gpusar.model.ground import pixel_size, size_basis
from gpusar.model.image import Image
from gpusar.model.radar import SPEED_OF_LIGHT, Radar
from gpusar.model.samples import Array
from gpusar.modes.ships.detection.sensor import FINEST_CELL, Sensor
from gpusar.ops.smooth import smooth

_LEVELS, _WHITES = 255, (255.0, 1.0, 65535.0)  # of an 8-bit picture, as programs scale it
_NARROWEST_FILL = 25  # pixels
_CARRIER, _VELOCITY, _RANGE = 5.4e9, 7100.0, 850e3
_SAMPLED_ROWS = 1024


@dataclass(frozen=True)
class Picture:
    """Of an image without phase."""

    image: Image
    sensor: Sensor

    @classmethod
    def of(cls, image: Image) -> "Picture":
        """Reads every pixel once, to tell whether they are the grey levels of an 8-bit picture."""
        data, xp = image.data, namespace(image.data)
        if min(data.shape) < 2:
            raise Error(f"an image of shape {data.shape} is too small to search")

        def extremes(values: Array) -> Array:
            values = xp.where(xp.isnan(values), 0, values)
            levels = (values * np.float32(_LEVELS / white) for white in _WHITES)
            return xp.stack([-values.min(), values.max(), *(abs(grey - xp.rint(grey)).max() for grey in levels)])

        with np.errstate(over="ignore", invalid="ignore"):
            parts = [extremes(data[rows]) for rows in pieces(data, 24 * data.shape[1], axis=0)]
        below_zero, highest, *fractions = to_host(xp.stack(parts)).max(axis=0)
        if below_zero > 0:
            raise Error(
                "a real image must hold amplitudes, but this one has negative values: convert it if it is in dB"
            )
        spacing = None if size_basis(image) == "pixels" else tuple(pixel_size(image, image.range.mean()).tolist())
        white = next(
            (white for white, off in zip(_WHITES, fractions, strict=True) if off < 1e-3 and highest <= white), None
        )
        return cls(image, Sensor(shape=data.shape, spacing=spacing, white=white))

    @property
    def given(self) -> Image:
        return self.image

    @property
    def pixels(self) -> Array:
        """In 8 bits the darkest sea is rounded to zero, so zeros mean no data only where they fill a wide patch."""
        data, taps = self.image.data, (1.0,) * _NARROWEST_FILL
        if not self.sensor.white:
            return data
        xp, is_fill = namespace(data), smooth(smooth(data, taps) == 0, taps) > 0
        return xp.where(is_fill, data, xp.maximum(data, np.float32(self.sensor.white / 1000)))


def with_stand_in_radar(image: Image) -> Image:
    """A bare complex picture as a satellite might have taken it. That only bounds how far a ship may be smeared."""
    along, across = image.pixel_spacing or (FINEST_CELL, FINEST_CELL)
    prf, middle = _VELOCITY / along, max(len(image.data) - _SAMPLED_ROWS, 0) // 2
    rows = image.data[middle : middle + _SAMPLED_ROWS, :: max(image.data.shape[1] // 256, 1)]
    xp, parts = namespace(rows), (rows.real, rows.imag)
    i, q = ((part > 0).astype(np.float32) - (part < 0) for part in parts)  # signs, so that ships have no say
    turn = complex(xp.vdot((i + 1j * q)[:-1], (i + 1j * q)[1:]))
    centroid = float(np.angle(turn)) / (2 * np.pi) * prf
    radar = Radar(
        carrier_frequency=_CARRIER,
        velocity=_VELOCITY,
        prf=prf,
        sample_rate=SPEED_OF_LIGHT / 2 / across,
        doppler_centroid=centroid,
    )
    return replace(image, azimuth=image.azimuth / prf, range=_RANGE + image.range * across, radar=radar)

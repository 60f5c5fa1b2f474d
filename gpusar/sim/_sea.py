"""A sea of linear waves: Donelan and Pierson's wind sea and a Gaussian swell."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpusar.backend.arrays import beside, contiguous, phasor, working_on
from gpusar.backend.devices.transfer import move_samples
from gpusar.backend.fourier import ifft
from gpusar.backend.memory.budget import require_memory
from gpusar.model import checks
from gpusar.model.errors import Error
from gpusar.model.samples import Array

_GRAVITY = 9.81
_SWELL_WIDTH = 0.0025  # rad/m
_PATCH_POINTS, _PATCH_SIDE = 512, 2048.0  # of the surface that moves a simulator's clutter, and repeats
_SPEEDS = 7  # that the clutter's facets are rounded to


@dataclass(frozen=True, eq=False)
class Surface:
    """Arrays are (x, y), and the radar looks along +y. A significant height is four times the rms height, in m."""

    height: Array = field(repr=False)  # m
    velocity: Array = field(repr=False)  # m/s of the water along the line of sight, positive away
    full_hs: float  # of the whole spectrum
    grid_hs: float  # of the waves that the grid can hold


@dataclass(frozen=True, kw_only=True)
class Sea:
    """wind: m/s at 10 m. swell_height: significant, in m. swell_length: m. direction: of both, in rad from +x."""

    wind: float = 10.0
    swell_height: float = 0.0
    swell_length: float = 200.0
    direction: float = np.pi / 4

    def __post_init__(self) -> None:
        checks.number("wind", self.wind, 0.5, 50, "m/s")
        checks.number("swell_height", self.swell_height, 0, 30, "m")
        checks.number("swell_length", self.swell_length, 20, 1000, "m")
        checks.number("direction", self.direction, -2 * np.pi, 2 * np.pi, "rad")

    def surface(
        self,
        points: int = 600,
        side: float = 15e3,
        *,
        incidence: float = np.pi / 3,
        time: float = 0.0,
        seed: int = 0,
        device: str = "cpu",
    ) -> Surface:
        """A square of `points` x `points` and `side` m that repeats, at `time` (s). Each device gives the same sea."""
        points, side = checks.integer("points", points, 2), checks.number("side", side, 1, 1e7, "m")
        incidence, time = checks.number("incidence", incidence, 0, np.pi / 2, "rad"), checks.number("time", time)
        require_memory("the sea", 160 * points**2)
        draws = np.random.default_rng(checks.integer("seed", seed, 0)).standard_normal((points, 2 * points))
        draws = move_samples(draws.view(complex), device)
        with working_on(draws) as xp:
            axis = beside(draws, 2 * np.pi * np.fft.fftfreq(points, side / points))
            along, across = axis[:, None], axis[None]
            wavenumber = xp.maximum(xp.hypot(along, across), 1e-6)
            variance = self._wind_spectrum(xp, wavenumber, xp.arctan2(across, along)) * (2 * np.pi / side) ** 2
            variance += self._swell(xp, along, across, 2 * np.pi / side) * (wavenumber > 1e-6)
            turning = xp.sqrt(_GRAVITY * wavenumber)
            waves = draws * xp.sqrt(variance) * phasor(-turning * time / (2 * np.pi)) * points**2
            orbital = turning * (across / wavenumber * np.sin(incidence) + 1j * np.cos(incidence))
            both = ifft(ifft(xp.stack([waves, waves * orbital]).astype(np.complex64)), axis=1)
            height, velocity = contiguous(both.real, np.float32)
            return Surface(height, velocity, self._full_height(), 4 * float(variance.sum()) ** 0.5)

    def _wind_spectrum(self, xp: Any, wavenumber: Array, bearing: Array) -> Array:
        """m^4, one-sided in direction."""
        ratio = wavenumber * (1.2 * self.wind) ** 2 / _GRAVITY
        narrowness = xp.where(ratio < 0.9, 2.61 * ratio**0.65, 2.28 * xp.minimum(ratio, 10) ** -0.65)
        narrowness = xp.where(ratio < 0.31, 1.24, narrowness)
        off_wind = (bearing - self.direction + np.pi) % (2 * np.pi) - np.pi
        peak = xp.exp(-1 / ratio**2) * 1.7 ** xp.exp(-1.22 * (xp.sqrt(ratio) - 1) ** 2)
        level = 1.62e-3 * self.wind / (wavenumber**3.5 * _GRAVITY**0.5)
        return level * peak * narrowness / xp.cosh(narrowness * off_wind) ** 2

    def _swell(self, xp: Any, along: Array, across: Array, step: float) -> Array:
        """m^2 per wave. On a small square the peak is widened to a step, or it would fall between the waves."""
        centre, width = 2 * np.pi / self.swell_length * np.exp(1j * self.direction), max(_SWELL_WIDTH, 0.7 * step)
        lobe = xp.exp(-((along - centre.real) ** 2 + (across - centre.imag) ** 2) / (2 * width**2))
        return (self.swell_height / 4) ** 2 * lobe * step**2 / (2 * np.pi * width**2)

    def _full_height(self) -> float:
        logs = np.linspace(-3, 9, 600)
        wavenumber = _GRAVITY / (1.2 * self.wind) ** 2 * np.exp(logs)[:, None]
        spectrum = self._wind_spectrum(np, wavenumber, np.arange(360) * np.pi / 180) * wavenumber**2
        return float(np.hypot(4 * np.sqrt(spectrum.sum() * (logs[1] - logs[0]) * np.pi / 180), self.swell_height))


class Waves:
    """The speed of the clutter's facets. Each keeps its own, and they are rounded to a few that can be summed apart."""

    def __init__(self, sea: Sea | None, rng: np.random.Generator, incidence: float = np.pi / 3) -> None:
        self.speeds, self._level, self._sine = np.zeros(1), np.zeros((1, 1), np.int8), np.sin(incidence)
        if sea is None:
            return
        if not isinstance(sea, Sea):
            raise Error(f"sea must be a sim.Sea, not {type(sea).__name__}")
        velocity = sea.surface(_PATCH_POINTS, _PATCH_SIDE, incidence=incidence, seed=int(rng.integers(2**31))).velocity
        step, half = 0.8 * float(velocity.std()) + 1e-9, _SPEEDS // 2
        self.speeds = np.linspace(-half * step, half * step, _SPEEDS)
        self._level = (np.rint(velocity / step).clip(-half, half) + half).astype(np.int8)

    def sets(self, along: np.ndarray, across: np.ndarray, is_water: Any = True) -> Iterator[tuple[float, Any]]:
        """Each speed (m/s, away) and the mask (along, across) of its facets. `across` is in m of slant range."""
        if len(self.speeds) == 1:
            yield 0.0, True
            return
        rows, columns = (
            (metres * _PATCH_POINTS // _PATCH_SIDE).astype(int) % _PATCH_POINTS
            for metres in (along, across / self._sine)
        )
        level = np.where(is_water, self._level[rows[:, None], columns], _SPEEDS // 2)
        yield from ((speed, level == number) for number, speed in enumerate(self.speeds.tolist()))

"""A scan of short dwells over flat ground: its geometry, and each dwell compressed with its own motion taken out."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gpusar.backend.arrays import beside, fast_size, is_cuda, namespace, power, to_host
from gpusar.backend.fusion import fused
from gpusar.backend.memory.outputs import output
from gpusar.backend.spreading import in_pieces
from gpusar.model.plans import MOSAIC_REACH, CompressPlan
from gpusar.model.samples import Array
from gpusar.ops.compress import compress
from gpusar.stages.echoes.compression import Compressor
from gpusar.stages.echoes.pulses import finite

STEEPEST_BEAM = math.radians(85)  # of a beam's edge: nearer to the track, Doppler does not tell the angle

_SAMPLES_FOR_CENTROID = 1 << 15
_LEAST_COHERENCE = 0.3


@dataclass(frozen=True)
class Scan:
    """Angles are in rad from broadside, on the ground, and positive forward."""

    cube: Array  # (beams, pulses, samples)
    compressor: Compressor
    angles: np.ndarray  # (beams,)
    platform: np.ndarray  # (beams,) m along track in the middle of each dwell
    width: float
    wavelength: float
    speed: float
    prf: float
    altitude: float
    near: float
    gate: float  # m
    gain: np.ndarray | None = None  # (beams, pulses), still to be applied
    offsets: np.ndarray | None = None  # (beams, pulses, 3) m ahead of `platform`'s even course, aside and up

    @cached_property
    def range(self) -> np.ndarray:
        return self.near + self.gate * np.arange(self.compressor.gates)

    @cached_property
    def level(self) -> np.ndarray:
        """(gates,): the cosine of the depression; 0 where there is no ground."""
        return np.sqrt(np.maximum(1 - (self.altitude / self.range) ** 2, 0))

    @cached_property
    def is_usable(self) -> np.ndarray:
        return np.abs(self.angles) + MOSAIC_REACH * self.width < STEEPEST_BEAM

    @property
    def hertz_per_sine(self) -> float:
        return 2 * self.speed / self.wavelength

    @property
    def centroid(self) -> np.ndarray:
        """(beams, gates) Hz, absolute."""
        return self.hertz_per_sine * np.outer(np.sin(self.angles), self.level)

    def steadied(self, beams: slice, pulses: int | None = None) -> Array:
        """(beams, pulses, gates), compressed, in which the beam's centre has no range walk, Doppler or Doppler rate.

        pulses: how many to take from the middle of each dwell.
        """
        whole, gates = self.cube.shape[1], self.compressor.gates
        kept = slice((whole - (pulses or whole)) // 2, (whole + (pulses or whole)) // 2)
        cube = namespace(self.cube).ascontiguousarray(self.cube[beams, kept])
        if self.gain is not None:
            cube = cube * beside(cube, self.gain[beams, kept, None], np.float32)
        sines, instants = np.sin(self.angles[beams]), (np.arange(whole)[kept] - (whole - 1) / 2) / self.prf
        time, sine = np.tile(instants, len(sines)), sines.repeat(len(instants))
        rate = self.hertz_per_sine * self.speed / self.range
        screen = (
            np.column_stack([-sine * time, time**2 / 2, -((sine * time) ** 2) / 2]),
            np.stack([self.hertz_per_sine * self.level, rate, rate * self.level**2]),
        )
        walk = self.speed * sine * time * self.level[gates // 2 :].mean() / self.gate
        if self.offsets is not None:
            ahead, aside, up = self.offsets[beams, kept].reshape(-1, 3).T
            nearer, steep = ahead * sine + aside * np.sqrt(1 - sine**2), np.minimum(self.altitude / self.range, 1)
            screen[0][:, 0] -= nearer / self.speed
            screen = np.column_stack([screen[0], up]), np.vstack([screen[1], 2 * steep / self.wavelength])
            walk += (nearer * self.level[gates // 2 :].mean() - up * steep[gates // 2 :].mean()) / self.gate
        response = self.compressor.response
        response = np.ones(fast_size(gates + np.abs(walk).max() + 8)) if response is None else response
        out = output(None, (1, len(time), gates), np.complex64, cube)
        compress(cube.reshape(1, len(time), -1), CompressPlan(np.ones((1, 1)), response, walk, screen), out)
        return out.reshape(len(cube), -1, gates)


def with_measured_angles(scan: Scan) -> tuple[Scan, np.ndarray]:
    """Where the clutter's Doppler says that the beams pointed, and which had clutter. The rest follow their median."""
    whole, ground = scan.cube.shape[1], slice(int((scan.level == 0).sum()), None)
    pulses = min(max(_SAMPLES_FOR_CENTROID // len(scan.range), 32), whole)
    level = float(scan.level[ground].mean())
    spread = scan.hertz_per_sine * level * scan.width * np.median(np.cos(scan.angles[scan.is_usable]))
    lags = 1, int(np.clip(1.5 * scan.prf / spread, 2, max(pulses // 2, 2)))

    def coherences(batch: slice) -> np.ndarray:
        return to_host(_means(_coherences(scan.steadied(batch, pulses)[..., ground], *lags)))

    sums = in_pieces(coherences, scan.cube, (40 if is_cuda(scan.cube) else 24) * pulses * scan.cube.shape[2], axis=0)
    near, far = finite(np.concatenate(sums, axis=1))
    # Clutter fills the beam, and so loses its coherence with time. The sidelobes of a point do not.
    least = max(_LEAST_COHERENCE, 6 / math.sqrt(pulses * len(scan.level[ground])))
    sine = np.sin(scan.angles) + np.angle(near) / (2 * np.pi) * scan.prf / (scan.hertz_per_sine * level)
    is_measured = scan.is_usable & (np.abs(near) > least) & (np.abs(far) < np.abs(near) / 2) & (np.abs(sine) < 1)
    if not is_measured.any():
        return scan, is_measured
    error = np.arcsin(sine.clip(-1, 1)) - scan.angles
    return replace(scan, angles=scan.angles + np.where(is_measured, error, np.median(error[is_measured]))), is_measured


@fused()
def _coherences(record: Array, *lags: int) -> Array:
    """(lags, beams, gates). Every gate has the same say, so that a few bright points have next to none."""
    energy, conjugate = power(record).sum(axis=1) + np.float32(1e-30), record.conj()
    products = ((record[:, lag:] * conjugate[:, :-lag]).sum(axis=1) / (1 - lag / record.shape[1]) for lag in lags)
    return np.stack([product / energy for product in products])


@fused(rows=2)
def _means(values: Array) -> Array:
    return values.mean(axis=2)

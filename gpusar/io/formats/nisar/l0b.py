"""NISAR L0B: raw echoes, in the older and the newer layout."""

import warnings
from itertools import product
from typing import Any

import h5py
import numpy as np

from gpusar.backend.arrays import as_complex
from gpusar.backend.storage.stored import Box, Stored
from gpusar.io import recording
from gpusar.io.contents import Contents, refuse_layout
from gpusar.io.formats.hdf5.datasets import has_member, member, read_array, readable
from gpusar.io.formats.hdf5.groups import boxes_of, nisar_product, opened
from gpusar.io.formats.nisar import common
from gpusar.io.source import Source, parsing
from gpusar.model.echoes import Echoes
from gpusar.model.errors import Error
from gpusar.model.radar import SPEED_OF_LIGHT

_FIELDS = {
    "carrier_frequency": "centerFrequency",
    "chirp_rate": "chirpSlope",
    "pulse_duration": "chirpDuration",
    "near_range": "slantRange",
    "sample_rate": "slantRangeSpacing",
}
_MOST_SUBSWATHS = 16


def contents(source: Source, stated: dict[str, Any]) -> Contents:
    refuse_layout(stated, "a NISAR product")
    with opened(source, "NISAR L0B file") as file:
        root = str(nisar_product(file))
        paths = {
            (b, t + r): f"{root}/swaths/frequency{b}/tx{t}/rx{r}/{t}{r}" for b, t, r in product("AB", "HVLR", "HV")
        }
        chosen, path, listed = common.choose({k: path for k, path in paths.items() if has_member(file, path)}, stated)
        sender, band = (path.rsplit("/", levels)[0] for levels in (2, 3))
        clock = common.first_of(file, f"{sender}/UTCtime", f"{sender}/UTCTime")
        keys: dict[str, Any] = {
            key: common.number(file, f"{sender}/{name}", f"{band}/{name}") for key, name in _FIELDS.items()
        }
        # The clock tells when a pulse left. It reached the middle of the swath half a flight later.
        depth = member(file, path).shape[-1] * keys["sample_rate"] - keys["pulse_duration"] * SPEED_OF_LIGHT / 2
        times = read_array(file, clock).astype(float) + (keys["near_range"] + max(depth, 0) / 2) / SPEED_OF_LIGHT
        keys |= {"sample_rate": SPEED_OF_LIGHT / (2 * keys["sample_rate"]), "pulse_times": times}
        keys |= {"prf": (len(times) - 1) / (times[-1] - times[0])} if len(times) > 1 else {}
        keys |= common.flight(file, root, ["lowRateTelemetry", "telemetry"], clock) | stated | chosen
        shape, dtype = member(file, path).shape, str(member(file, path).dtype)

    def load() -> Echoes:
        radar, chosen = recording.radar_from(keys), recording.options_from(keys)
        with opened(source, "NISAR L0B file") as file:
            kind, table = readable(file, path).dtype, f"{path.rsplit('/', 1)[0]}/BFPQLUT"
            levels = read_array(file, table).astype(np.float32) if kind.names and kind[0].kind != "f" else None
            valid = _valid(file, sender, shape[-2:]) if keys.get("valid") is None else recording.mask(keys["valid"])
            turns = _phase_correction(file, f"{path.rsplit('/', 1)[0]}/basebandPhaseCorrection", shape[:-1])
        boxes = boxes_of(source, path, "NISAR L0B file")

        def take(box: Box) -> np.ndarray:
            with parsing("NISAR L0B file"):
                samples = _decoded(boxes(box), levels)
                if turns is not None:
                    samples *= turns[box[:-1]][..., None]
                if valid is not None:
                    np.copyto(samples, 0, where=~valid[box[-2:]])  # code 0 is not zero
            return samples

        return Echoes(Stored(shape, take), radar, keys["pulse_times"], valid=valid, options=chosen)

    return Contents("echoes", shape, dtype, keys, load, {"stored": listed})


def _phase_correction(file: h5py.File, path: str, lines: tuple[int, ...]) -> np.ndarray | None:
    """A factor for each line, which undoes the phase that a moving receive window leaves."""
    if not has_member(file, path):
        return None
    turns = read_array(file, path)
    if turns.dtype.kind != "c" or turns.shape not in (lines, lines[-1:]):
        raise Error("its basebandPhaseCorrection must hold one complex number for each line")
    return np.broadcast_to(turns.astype(np.complex64), lines)


def _decoded(stored: np.ndarray, levels: np.ndarray | None) -> np.ndarray:
    if levels is None:
        return as_complex("the echoes", stored)
    samples = np.empty(stored.shape, np.complex64)
    samples.real = levels[stored["r"]]
    samples.imag = levels[stored["i"]]
    return samples


def _valid(file: h5py.File, sender: str, shape: tuple[int, ...]) -> Stored | None:
    """Intervals may reach past the samples of a cropped file."""
    count = common.number(file, path) if has_member(file, path := f"{sender}/numberOfSubSwaths") else _MOST_SUBSWATHS
    names = [f"{sender}/validSamplesSubSwath{n + 1}" for n in range(min(int(count), _MOST_SUBSWATHS))]
    if not (intervals := [read_array(file, name) for name in names if has_member(file, name)]):
        return None
    starts, stops = np.broadcast_to(intervals, (len(intervals), shape[0], 2)).astype(np.int64).clip(0, shape[1]).T
    if not (is_heard := (stops > starts).any(axis=1)).any():
        raise Error("no pulse has any valid samples")
    if empty := int((~is_heard).sum()):
        warnings.warn(f"{empty} of the {shape[0]} pulses have no valid samples, and are taken as lost", stacklevel=2)
    if (stops - starts == shape[1]).any(axis=1).all():
        return None

    def take(box: Box) -> np.ndarray:
        sample = np.arange(box[1].start, box[1].stop)
        return ((sample >= starts[box[0], :, None]) & (sample < stops[box[0], :, None])).any(axis=1)

    return Stored(shape, take, np.dtype(bool))

"""From a recording as stored to the even, complex64 pulses that the focuser takes."""

from dataclasses import replace

import numpy as np

from gpusar.backend.arrays import as_array, beside, namespace, to_host
from gpusar.model.echoes import Echoes
from gpusar.model.errors import Error
from gpusar.model.radar import Radar
from gpusar.model.samples import Array

_TIMING_TOLERANCE = 0.01  # pulse intervals


def with_prf(echoes: Echoes) -> Radar:
    """The radar, with its PRF checked against the pulse times or taken from them."""
    times, radar = echoes.times, echoes.radar
    if times is None or len(times) < 2:
        return radar
    index = np.arange(len(times))
    interval = (times[-1] - times[0]) / index[-1]
    if (jitter := np.abs((times - times[0]) / interval - index).max()) > _TIMING_TOLERANCE:
        raise Error(f"pulse_times are uneven, by up to {jitter:.2g} pulse intervals: only even pulses can be focused")
    if radar.prf is not None and abs(radar.prf * interval - 1) > 1e-3:
        raise Error(f"prf = {radar.prf:g} Hz disagrees with pulse_times, which give {1 / interval:g} Hz")
    # Rounded times give a worse rate than a stated one that fits them.
    fits = radar.prf is not None and abs(radar.prf * interval - 1) * index[-1] < _TIMING_TOLERANCE
    return radar if fits else replace(radar, prf=1 / interval)


def linear_gain(radar: Radar, pulses: int) -> np.ndarray:
    return np.ones(pulses) if radar.pulse_gain_db is None else 10 ** (radar.pulse_gain_db / 20)


def blank_invalid(data: Array, valid: Array | None) -> Array:
    """Zeros in place of the samples that were not recorded."""
    if valid is None:
        return data
    valid = as_array("valid", valid)
    if valid.dtype.kind not in "biuf":
        raise Error(f"valid must hold true or false, not {valid.dtype}")
    if not to_host(valid.any()):
        raise Error("valid marks no sample as recorded")
    return namespace(data).where(beside(data, valid, bool), data, data.dtype.type(0))

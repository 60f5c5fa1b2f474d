"""Some of a cube's pulses, compressed and turned towards the sea. All gates then share one set of steering vectors."""

import numpy as np

from gpusar.backend.arrays import beside, is_cuda, namespace
from gpusar.backend.memory.budget import fits, require_memory
from gpusar.backend.spreading import in_pieces, spread
from gpusar.model.samples import Array
from gpusar.modes.elevation.beamforming import Cube
from gpusar.stages.echoes.compression import Compressor


def memory(cube: Cube, count: int, at_once: int) -> float:
    """Bytes for so many pulses, if so many channels are compressed together."""
    (channels, _, samples), is_delayed = cube.data.shape, cube.needs_delays(cube.array.angle(cube.range))
    kept = channels * len(cube.range) / samples
    copies = max(
        kept + (cube.copies_pulses + 2.2 * (cube.responses is not None) + 2.5) * min(at_once, channels),
        (5.2 if is_cuda(cube.data) else 6.2) * kept * is_delayed,
    )
    return 8 * copies * count * samples


def compressed(cube: Cube, which: slice) -> Array:
    """(live channels, pulses, gates), under a window so that an object's sidelobes do not pass for more of it."""
    count, compress = len(range(cube.data.shape[1])[which]), Compressor.of(cube.radar, cube.data.shape[2], "hann")
    at_once = 16 if is_cuda(cube.data) and fits(memory(cube, count, 16), cube.data) else 4  # more saves launches
    require_memory("the Capon spectrum", memory(cube, count, at_once), cube.data)
    snapshots = namespace(cube.data).empty((len(cube.live), count, compress.gates), np.complex64)

    def compress_from(first: int) -> None:
        snapshots[first : first + at_once] = compress(cube.pulses(which, slice(first, first + at_once)))

    with np.errstate(invalid="ignore", over="ignore"):
        spread(compress_from, range(0, len(snapshots), at_once), snapshots, 48 * at_once * count * cube.data.shape[2])
    return snapshots


def turned(cube: Cube, snapshots: Array) -> Array:
    """They are used up."""
    sea = cube.array.angle(cube.range)
    snapshots = cube.aligned(snapshots, sea) if cube.needs_delays(sea) else snapshots
    turns = beside(snapshots, cube.steering(sea).conj()[:, None])

    def turn(channels: slice) -> None:
        namespace(snapshots).multiply(own := snapshots[channels], turns[channels], out=own)

    in_pieces(turn, snapshots, snapshots[0].nbytes, axis=0, whole_on_gpu=True)
    return snapshots


def turned_to_the_sea(cube: Cube, which: slice) -> Array:
    return turned(cube, compressed(cube, which))

"""What a pipeline does with each block."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpusar.model.samples import Array


class Steps(NamedTuple):
    """Each is given the block's number. They run in several threads, and on the CPU in any order of blocks."""

    read: Callable[[int, np.ndarray], None]  # fills a host buffer
    work: Callable[[int, Array], Array]  # on the device. It may overwrite the block, and gives C-contiguous rows.
    write: Callable[[int, np.ndarray], None]  # their buffer is used again afterwards

"""While block n is worked on, n + 2 is read, n + 1 uploaded, n - 1 downloaded and n - 2 written."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import cupy
import cupyx
import numpy as np

from gpusar.backend.storage.block_steps import Steps


def run_blocks(steps: Steps, count: int, shape: tuple[int, int], most_rows: int) -> None:
    """Each of the three kinds of buffer has two, for the even and the odd blocks."""
    device, compute = cupy.cuda.Device(), cupy.cuda.get_current_stream()
    up, down = cupy.cuda.Stream(non_blocking=True), cupy.cuda.Stream(non_blocking=True)
    inboxes = [cupyx.empty_pinned(shape, np.complex64) for _ in range(min(count, 2))]
    outboxes = [cupyx.empty_pinned((most_rows, shape[1]), np.complex64) for _ in inboxes]
    blocks = [cupy.empty(shape, np.complex64) for _ in inboxes]
    reads: dict[int, Future] = {}
    writes: dict[int, Future] = {}

    def after(event: Any, step: Callable[[int, np.ndarray], None], number: int, buffer: np.ndarray) -> None:
        with cupy.cuda.Device(device.id):
            event.synchronize()
        step(number, buffer)

    def upload(number: int) -> Any:
        reads.pop(number).result()
        up.wait_event(compute.record())  # the block that was there has been worked on
        blocks[number % 2].set(inboxes[number % 2], stream=up)
        arrived = up.record()
        if number + 2 < count:
            reads[number + 2] = reader.submit(after, arrived, steps.read, number + 2, inboxes[number % 2])
        return arrived

    try:
        with ThreadPoolExecutor(1) as reader, ThreadPoolExecutor(1) as writer:
            reads |= {number: reader.submit(steps.read, number, inbox) for number, inbox in enumerate(inboxes)}
            arrived, leaving = upload(0), []
            for number in range(count):
                compute.wait_event(arrived)
                arrived = upload(number + 1) if number + 1 < count else None
                leaving.append(steps.work(number, blocks[number % 2]))
                down.synchronize()  # before the pool may give the last result's memory to another stream
                del leaving[:-1]
                if number >= 2:
                    writes.pop(number - 2).result()
                down.wait_event(compute.record())
                outbox = leaving[0].get(down, out=outboxes[number % 2][: len(leaving[0])], blocking=False)
                writes[number] = writer.submit(after, down.record(), steps.write, number, outbox)
            for write in writes.values():
                write.result()
    finally:
        up.synchronize()
        down.synchronize()

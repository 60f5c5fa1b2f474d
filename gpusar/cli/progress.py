"""What the terminal shows."""

import contextlib
import re
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import TextIO

_ERASE = "\r\x1b[K"
_SLOW = 3.0  # s
_COMPILES = re.compile(r"^(capon|nudft|reconstruct|focus|detect|frames)$| on (cpu|cuda)")


def say(line: str, stream: TextIO | None = None) -> None:
    """Print one line. Control characters, which a file name can hold, are shown and not obeyed."""
    stream = stream or sys.stdout
    text = "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in line)
    encoding = stream.encoding or "utf-8"
    print(_ERASE * stream.isatty() + text.encode(encoding, "backslashreplace").decode(encoding), file=stream)


@contextlib.contextmanager
def status_line() -> Iterator[Callable[[str], None]]:
    """Yield a function that names the current stage. A terminal shows it with a running clock; a log gets nothing."""
    if not sys.stderr.isatty():
        yield lambda name: None
        return
    started, done = time.monotonic(), threading.Event()
    stages = [("starting", started)]

    def draw() -> None:
        (name, since), now = stages[-1], time.monotonic()
        note = " (a first run compiles its kernels)" * (now - since > _SLOW and bool(_COMPILES.search(name)))
        print(f"{_ERASE}[{now - started:5.1f} s] {name}{note}", end="", file=sys.stderr, flush=True)

    def begin(name: str) -> None:
        stages.append((name, time.monotonic()))
        draw()

    def tick() -> None:
        while not done.wait(0.2):
            draw()

    ticker = threading.Thread(target=tick, daemon=True)
    ticker.start()
    try:
        yield begin
    finally:
        done.set()
        ticker.join()
        print(_ERASE, end="", file=sys.stderr, flush=True)

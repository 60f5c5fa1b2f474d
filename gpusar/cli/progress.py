"""What the terminal shows."""

import contextlib
import re
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from datetime import timedelta
from typing import TextIO

_ERASE = "\r\x1b[K"
_BAR = 16  # characters
_SLOW = 3.0  # s
_COMPILES = re.compile(r"^(capon|nudft|reconstruct|focus|detect|frames)$| on (cpu|cuda)")


def say(line: str, stream: TextIO | None = None) -> None:
    """Print one line. Control characters, which a file name can hold, are shown and not obeyed."""
    stream = stream or sys.stdout
    text = "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in line)
    encoding = stream.encoding or "utf-8"
    print(_ERASE * stream.isatty() + text.encode(encoding, "backslashreplace").decode(encoding), file=stream)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


@contextlib.contextmanager
def progress_bar(total: int) -> Iterator[Callable[[str, int], None]]:
    """Yield a function that takes each file's name and bytes. A log gets a line for each."""
    started, ended, read = time.monotonic(), 0, 0

    def figures() -> str:
        if not ended:
            return f"0/{total}"
        seconds = time.monotonic() - started
        left = timedelta(seconds=round(seconds * (total - ended) / ended))
        return f"{ended}/{total}, {read / 1e6 / seconds:.1f} MB/s, {60 * ended / seconds:.1f} files/min, {left} left"

    def bar() -> str:
        filled = "#" * (_BAR * ended // max(total, 1))
        return f"[{filled:-<{_BAR}}] {figures()}"

    def advance(name: str, size: int) -> None:
        nonlocal ended, read
        ended, read = ended + 1, read + size
        if not sys.stderr.isatty():
            say(f"{bar()}: {name}", sys.stderr)

    with _redrawn(bar):
        yield advance


@contextlib.contextmanager
def status_line() -> Iterator[Callable[[str], None]]:
    """Yield a function that names the current stage. A terminal shows it with a running clock; a log gets nothing."""
    stages = [("starting", started := time.monotonic())]

    def line() -> str:
        (name, since), now = stages[-1], time.monotonic()
        note = " (a first run compiles its kernels)" * (now - since > _SLOW and bool(_COMPILES.search(name)))
        return f"[{now - started:5.1f} s] {name}{note}"

    def begin(name: str) -> None:
        stages.append((name, time.monotonic()))
        draw()

    with _redrawn(line) as draw:
        yield begin


@contextlib.contextmanager
def _redrawn(line: Callable[[], str]) -> Iterator[Callable[[], None]]:
    """On a terminal, the last line is drawn five times a second, and whenever the yielded function is called."""
    if not sys.stderr.isatty():
        yield lambda: None
        return
    done = threading.Event()

    def draw() -> None:
        print(_ERASE + line()[: shutil.get_terminal_size().columns - 1], end="", file=sys.stderr, flush=True)

    def tick() -> None:
        while not done.wait(0.2):
            draw()

    ticker = threading.Thread(target=tick, daemon=True)
    ticker.start()
    try:
        yield draw
    finally:
        done.set()
        ticker.join()
        print(_ERASE, end="", file=sys.stderr, flush=True)

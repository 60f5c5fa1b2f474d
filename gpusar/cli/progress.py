"""What the terminal shows."""

import contextlib
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from datetime import timedelta
from typing import TextIO

from gpusar.backend import progress

_ERASE = "\r\x1b[K"
_BAR = 16  # characters
_SLOW = 3.0  # s
_SURELY_COMPILING = 1.5  # s for one kernel
_COMPILING = "compiling kernels, which only the first run has to do"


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
    """Yield a function that names the current stage. A terminal shows it with a running clock.

    A job that knows its share done adds that and the time left. A log gets only those, after each slow tenth.
    """
    name, started, shares = "starting", time.monotonic(), list[tuple[float, float]]()
    logged, waits, has_compiled = (0.0, started), list[threading.Timer](), threading.Lock()

    def done() -> str:
        (first, then), (share, now) = shares[0], shares[-1]
        left = timedelta(seconds=round((now - then) * (1 - share) / (share - first))) if share > first else "?"
        return f"{share:.0%} done, {left} left"

    def line() -> str:
        now = time.monotonic()
        note = f" ({_COMPILING})" * (bool(waits) and has_compiled.locked())
        return f"[{now - started:5.1f} s] " + (f"{done()}: " if shares and shares[-1][0] < 1 else "") + name + note

    def begin(stage: str) -> None:
        nonlocal name
        name = stage
        draw()

    def advance(share: float) -> None:
        nonlocal logged
        shares[1:] = [(share, time.monotonic())]
        if not sys.stderr.isatty() and share >= logged[0] + 0.1 and shares[-1][1] >= logged[1] + _SLOW:
            logged = shares[-1]
            say(done(), sys.stderr)

    def notice() -> None:
        if has_compiled.acquire(blocking=False) and not sys.stderr.isatty():  # several threads may wait for one kernel
            say(_COMPILING, sys.stderr)

    @contextlib.contextmanager
    def waiting() -> Iterator[None]:
        waits.append(timer := threading.Timer(_SURELY_COMPILING, notice))
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            waits.remove(timer)

    with _redrawn(line) as draw, progress.told_to(advance), progress.waits_told_to(waiting):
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

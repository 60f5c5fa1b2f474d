"""Writing files so that none is ever seen half-written under its final name."""

import contextlib
import os
import secrets
from collections.abc import Callable, Iterator
from pathlib import Path

from gpusar.model.errors import Error, reason


@contextlib.contextmanager
def staged() -> Iterator[Callable[[Path], Path]]:
    """Yield a function that gives a temporary name for a final one. All are renamed at the end, or none is."""
    pending: dict[Path, Path] = {}
    current: Path | None = None

    def temporary(path: Path) -> Path:
        nonlocal current
        current = path
        if path.exists() and not path.is_file():
            raise Error(f"cannot write {path}: it is not a regular file")
        pending[path] = path.with_name(f".gpusar-{secrets.token_hex(6)}.part")
        pending[path].touch(exist_ok=False)
        return pending[path]

    try:
        yield temporary
        for current, written in pending.items():
            os.replace(written, current)
    except OSError as error:
        raise Error(f"cannot write {current}: {os.strerror(error.errno) if error.errno else reason(error)}") from error
    finally:
        for written in pending.values():
            with contextlib.suppress(OSError):
                written.unlink()


@contextlib.contextmanager
def output_folder(folder: Path) -> Iterator[None]:
    """Make `folder`, and check that it takes files before the work starts. A failure removes what was made."""
    made: list[Path] = []
    try:
        try:
            made = [path for path in (folder, *folder.parents) if not path.exists()]
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            cause = "it is a file" if isinstance(error, FileExistsError) else reason(error)
            raise Error(f"cannot write to the folder {folder}: {cause}") from error
        if not os.access(folder, os.W_OK | os.X_OK):
            raise Error(f"cannot write to the folder {folder}: permission denied")
        yield
    except BaseException:
        for path in made:
            with contextlib.suppress(OSError):
                path.rmdir()
        raise

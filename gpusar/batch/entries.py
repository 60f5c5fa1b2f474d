"""The files of a batch: finding them, naming each one's folder, and what came of each."""

import hashlib
import os
import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gpusar.io.formats.sentinel1.safe import MANIFEST, is_folder_of_one
from gpusar.model.errors import Error, reason

# In a folder, all else is tried, so that a damaged recording fails in plain sight.
_COMPANIONS = re.compile(
    r"^\.|^(__macosx|thumbs\.db|desktop\.ini|readme|license)$|~$"
    r"|\.(toml|txt|md|log|json|geojson|csv|xml|kml|ya?ml|html?|pdf|md5|sha\d+)$",
    re.IGNORECASE,
)
_PREVIEWS, _PICTURES = (".png", ".jpg", ".jpeg"), (".png", ".jpg", ".jpeg", ".tif", ".tiff")
RECEIPT = "receipt.json"


@dataclass(frozen=True)
class Entry:
    path: Path  # absolute
    folder: str  # of its results, inside the batch's


@dataclass(frozen=True)
class Outcome:
    """`summary` is what the batch's tables need of summary.json, and None for a failure."""

    entry: Entry
    summary: dict[str, Any] | None = None
    problem: str = ""
    is_bad_input: bool = False
    may_work_alone: bool = False  # the failure may be the fault of the files that ran beside it
    faulted_worker: str | None = None  # the address of its worker, if that one's GPU no longer works
    is_earlier: bool = False
    warnings: list[str] = field(default_factory=list)

    @property
    def status(self) -> str:
        return "failed" if self.summary is None else "skipped" if self.is_earlier else "done"


def find(inputs: Iterable[Path], output: Path, takes_pictures: bool = False) -> list[Entry]:
    """Each file once, in the order given. Folders are searched to any depth, but not the results of a batch."""
    entries: dict[Path, Entry] = {}
    for given in inputs:
        paths = _without_previews(list(_inside(given, output)), takes_pictures) if os.path.isdir(given) else [given]
        if not paths:
            raise Error(f"there is no recording in the folder {given}")
        for path in paths:
            # A link keeps its own name, since its parameters lie beside it and not beside its target.
            path = Path(os.path.realpath(path.parent), path.name)
            path = path.parent if path.name == MANIFEST else path
            if not (path.suffix.lower() == ".toml" and os.path.isfile(path)):  # as a shell's * gives them
                entries.setdefault(path, Entry(path, _folder_name(path)))
    if not entries:
        raise Error("the inputs are all parameter files: name the recordings, or their folder")
    return list(entries.values())


def _without_previews(paths: list[Path], takes_pictures: bool) -> list[Path]:
    """A PNG or JPEG is input only in a folder of pictures. Among recordings it is most likely a preview of one."""
    if takes_pictures and all(path.suffix.lower() in _PICTURES for path in paths):
        return paths
    kept = [path for path in paths if path.suffix.lower() not in _PREVIEWS]
    if takes_pictures and (count := len(paths) - len(kept)):
        warnings.warn(
            f"PNG and JPEG files among recordings are left out ({count}): name them to search them", stacklevel=1
        )
    return kept


def _inside(folder: Path, output: Path) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        raise Error(f"cannot search the folder {error.filename}: {reason(error)}") from error

    seen = {os.path.realpath(output)}
    for parent, folders, files in os.walk(folder, onerror=refuse, followlinks=True):
        is_new = (real := os.path.realpath(parent)) not in seen or parent == str(folder)
        seen.add(real)
        if not is_new or {RECEIPT, "result.h5"} <= set(files):
            folders.clear()
            continue
        if is_folder_of_one(Path(parent)):
            folders.clear()
            yield Path(parent)
            continue
        folders[:] = sorted(name for name in folders if not _COMPANIONS.search(name))
        yield from (Path(parent, name) for name in sorted(files) if not _COMPANIONS.search(name))


def _folder_name(path: Path) -> str:
    """It depends on nothing but the path, so it is the same whatever else a later batch holds."""
    stem = re.sub(r"[^\w.-]+", "_", path.stem).lstrip(".-")[:48] or "input"
    return f"{stem}-{hashlib.sha256(os.fsencode(path)).hexdigest()[:12]}"

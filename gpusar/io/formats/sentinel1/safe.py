"""The files of a SAFE product: a folder, its manifest or its zip. Nothing is unpacked."""

import contextlib
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from gpusar.io.source import Source, parsing
from gpusar.model import checks
from gpusar.model.errors import Error

MANIFEST = "manifest.safe"
LARGEST_XML = 32_000_000  # bytes: ten times the largest that is known
_MOST_ANNOTATIONS = 20
_ANNOTATION = re.compile(r"(|.*/)annotation/([^/.][^/]*)\.xml", re.IGNORECASE)
_NAME = re.compile(rb"S1[A-Z]_[A-Z0-9]{2}_[A-Z]{3}")


def is_folder_of_one(path: Path) -> bool:
    return (path / MANIFEST).is_file() or any((path / "annotation").glob("*-*.xml"))


def is_one(source: Source) -> bool:
    """Also if it is damaged, so that the reader can say how."""
    if source.path and source.path.is_dir():
        return is_folder_of_one(source.path)
    head = source.head(4096)
    if not head.startswith(b"PK\x03\x04"):
        return b"<xfdu:XFDU" in head and b"sentinel-1" in head.lower()
    try:
        with parsing("zip"), source.open() as file, zipfile.ZipFile(file) as archive:
            return any(name.endswith(MANIFEST) or _ANNOTATION.fullmatch(name) for name in _names(archive))
    except Error:
        return bool(_NAME.search(head[:200]))


def _names(archive: zipfile.ZipFile) -> dict[str, zipfile.ZipInfo]:
    """Some programs on Windows write backslashes."""
    return {entry.filename.replace("\\", "/"): entry for entry in archive.infolist()}


@dataclass(frozen=True)
class Safe:
    source: Source
    name: str
    members: dict[str, Any]  # a path or a zip's entry, by its name in lower case from the product's top

    @classmethod
    def of(cls, source: Source) -> "Safe":
        is_folder = bool(source.path and source.path.is_dir())
        if not is_folder and source.head(2) == b"PK":
            return cls._zipped(source)
        if source.path is None:
            raise Error("a manifest alone holds no image: give its name, or the whole zip")
        top = source.path if is_folder else source.path.parent
        paths = [*top.glob("*"), *top.glob("annotation/*"), *top.glob("measurement/*")]
        members = {path.relative_to(top).as_posix().lower(): path for path in paths if path.is_file()}
        return cls(source, top.resolve().name, members)

    @classmethod
    def _zipped(cls, source: Source) -> "Safe":
        with parsing("zip"), source.open() as file, zipfile.ZipFile(file) as archive:
            entries = _names(archive)
        for name in entries:
            if ".." in name.split("/") or re.match(r"/|\w:", name):
                raise Error(f"its member {checks.shown(name)} names a path outside the zip")
        tops = {match[1] for name in entries if (match := _ANNOTATION.fullmatch(name))}
        tops = tops or {name.removesuffix(MANIFEST) for name in entries if name.rpartition("/")[2] == MANIFEST}
        if len(tops) != 1:
            raise Error(f"it holds {len(tops)} products: unpack it, and give one")
        (top,) = tops
        members = {name.removeprefix(top).lower(): entry for name, entry in entries.items() if name.startswith(top)}
        return cls(source, top.rstrip("/").rpartition("/")[2] or (source.path.stem if source.path else ""), members)

    def pairs(self) -> list[tuple[str, str | None]]:
        """Each annotation's name, and its TIFF's if that is there and not empty."""
        found = [match for name in sorted(self.members) if (match := _ANNOTATION.fullmatch(name))]
        if len(found) > _MOST_ANNOTATIONS:
            raise Error(f"it has {len(found)} annotations, and a product has at most {_MOST_ANNOTATIONS}")
        tiffs = ([f"measurement/{match[2]}.{suffix}" for suffix in ("tiff", "tif")] for match in found)
        held = (next((name for name in names if name in self.members and self.size(name)), None) for names in tiffs)
        return [(match[0], tiff) for match, tiff in zip(found, held, strict=True)]

    def size(self, name: str) -> int:
        member = self.members[name]
        return member.stat().st_size if isinstance(member, Path) else member.file_size

    @contextlib.contextmanager
    def open(self, name: str) -> Iterator[IO[bytes]]:
        """A member of a zip starts again from its beginning at every step back."""
        with contextlib.ExitStack() as stack:
            with parsing(f"member {name}"):
                if isinstance(member := self.members[name], Path):
                    file = stack.enter_context(member.open("rb"))
                else:
                    archive = stack.enter_context(zipfile.ZipFile(stack.enter_context(self.source.open())))
                    file = stack.enter_context(archive.open(member))  # type: ignore[arg-type]
            yield file

    def xml(self, name: str) -> Any:
        """Its root element."""
        from lxml import etree

        if self.size(name) > LARGEST_XML:
            raise Error(f"{name} has {self.size(name):,} bytes, and XML is read only up to {LARGEST_XML:,}")
        parser = etree.XMLParser(resolve_entities=False, no_network=True, load_dtd=False, remove_comments=True)
        with self.open(name) as file, parsing(name):
            root = etree.fromstring(file.read(LARGEST_XML), parser)
        if root.getroottree().docinfo.doctype:
            raise Error(f"{name} declares a document type, which Sentinel-1's XML never does")
        return root

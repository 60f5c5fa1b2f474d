"""SAFE folders and zips."""

import io
import zipfile

import numpy as np
import tifffile

from helpers.sentinel1.annotations import annotation
from helpers.sentinel1.painting import Swath

MANIFEST = '<xfdu:XFDU xmlns:xfdu="urn:ccsds:schema:xfdu:1" version="esa/safe/sentinel-1.0/sentinel-1/sar/level-1"/>'


def blank(folder, name, xml):
    """Add an annotation and a TIFF of zeros, which takes no room. Returns its `Swath`, and its pixels to write to."""
    swath, tiff = Swath(xml), folder / "measurement" / f"{name}.tiff"
    for part in "annotation", "measurement":
        (folder / part).mkdir(parents=True, exist_ok=True)
    (folder / "manifest.safe").write_text(MANIFEST)
    (folder / "annotation" / f"{name}.xml").write_text(xml)
    kind = "<i4" if swath.is_complex else "<u2"
    offset, _ = tifffile.imwrite(tiff, shape=swath.shape, dtype=kind, rowsperstrip=1, metadata=None, returnoffset=True)
    if not swath.is_complex:
        return swath, np.memmap(tiff, kind, "r+", offset, swath.shape)
    with tifffile.TiffFile(tiff, mode="r+b") as file:
        file.pages.first.tags["SampleFormat"].overwrite(5)
    return swath, np.memmap(tiff, "<i2", "r+", offset, (*swath.shape, 2))


def add(folder, name, xml, boats, seed=0):
    """With sea everywhere. Returns as `blank` does."""
    (swath, pixels), rng = blank(folder, name, xml), np.random.default_rng(seed)
    sightings = [(boat, swath.seen(boat)) for boat in boats]
    height, width = min(swath.lines, 2048), min(swath.shape[1], 4096)
    sea = swath.speckle((height, width), rng)
    for burst in range(0, swath.shape[0], swath.lines):
        for top in range(burst, burst + swath.lines, height):
            for left in range(0, swath.shape[1], width):
                rows, columns = (
                    slice(top, min(top + height, burst + swath.lines)),
                    slice(left, min(left + width, swath.shape[1])),
                )
                own = np.roll(sea, rng.integers(width), axis=1)[: rows.stop - top, : columns.stop - left]
                swath.paint(pixels, own, rows, columns, sightings)
    return swath, pixels


def zipped(folder, change=lambda members: members, method=zipfile.ZIP_DEFLATED):
    """Its bytes. `change` takes and gives the contents by name."""
    files = sorted(path for path in folder.rglob("*") if path.is_file())
    members = {path.relative_to(folder.parent).as_posix(): path.read_bytes() for path in files}
    with zipfile.ZipFile(stream := io.BytesIO(), "w", method, compresslevel=1) as archive:
        for name, content in change(members).items():
            archive.writestr(name, content)
    return stream.getvalue()


def tiny(parent, kind="SLC"):
    """A product with next to nothing in it."""
    swath, bursts = ("IW1", 2) if kind == "SLC" else ("IW", 0)
    add(
        folder := parent / f"S1C_IW_{kind}.SAFE",
        "iw-vv",
        annotation(kind, swath, "VV", 150 if bursts else 64, 64, bursts),
        [],
    )
    return folder

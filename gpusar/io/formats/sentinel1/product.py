"""A Sentinel-1 product, from its annotations and the headers of its TIFFs."""

import contextlib
import re
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from gpusar.io import recording
from gpusar.io.contents import Contents, refuse_layout
from gpusar.io.formats.sentinel1.annotation import Annotation, start_of
from gpusar.io.formats.sentinel1.measurement import Measurement
from gpusar.io.formats.sentinel1.safe import MANIFEST, Safe
from gpusar.io.source import Source, parsing
from gpusar.model.errors import Error
from gpusar.model.options import TOPS_SWATHS
from gpusar.model.product import Channel, Product
from gpusar.model.radar import RADAR_KEYS

_GRD_RESOLUTION = 2.0  # pixels, in every mode


def contents(source: Source, stated: dict[str, Any]) -> Contents:
    refuse_layout(stated, "a Sentinel-1 product", focused=True)
    if fixed := [name for name in stated if name in (*RADAR_KEYS, "pixel_spacing", "band") and name != "sea_height"]:
        raise Error(f"{fixed[0]} cannot be changed: a Sentinel-1 product has its own geometry for each burst")
    safe, options = Safe.of(source), recording.options_from(stated)
    manifest = safe.xml(MANIFEST) if MANIFEST in safe.members else None
    _refuse_other_levels(safe, manifest)
    epoch, described = _described(safe)
    first, chosen = described[0][0], _chosen(described, options)
    held = [(one, Measurement.of(safe, tiff, one.shape, one.kind == "SLC")) for one, tiff in chosen if tiff]
    missing = sorted(_expected(described, manifest, options) - {_label(one) for one, _ in held})
    name = f"Sentinel-1{first.mission[2:3]} {first.mode if first.mode in TOPS_SWATHS else 'SM'} {first.kind}"
    orbit = max((one.orbit for one, _ in described), key=len)
    keys = {"carrier_frequency": first.carrier, "look_side": "right", "orbit": orbit, "range_compressed": True} | stated

    def load() -> Product:
        if not held:
            raise Error(f"it has no pixels: measurement/ holds no TIFF for {', '.join(missing)}")
        if missing:
            warnings.warn(f"the product lacks the pixels of {', '.join(missing)}, which are left out", stacklevel=1)
        channels = [_channel(one, pixels, options.get("swath")) for one, pixels in held]
        return Product(name, epoch, channels, recording.radar_from(keys), options)

    notes = {"product": name, "first line": epoch} | {_label(one): _size(one) for one, _ in chosen}
    notes |= {"without pixels": ", ".join(missing)} if missing else {}
    return Contents(
        "image in parts", chosen[0][0].shape, "complex" if first.kind == "SLC" else "amplitudes", keys, load, notes
    )


def _refuse_other_levels(safe: Safe, manifest: Any) -> None:
    said = safe.name + " " + ("" if manifest is None else manifest.get("version", ""))
    if re.search(r"_RAW__0|level-?0", said, re.IGNORECASE) or any(name.endswith("-annot.dat") for name in safe.members):
        raise Error("it is a Sentinel-1 Level-0 product, whose raw packets are not read: download the SLC or the GRD")
    if re.search(r"_OCN__2|level-?2", said, re.IGNORECASE):
        raise Error("it is a Sentinel-1 Level-2 product, which holds no image: download the SLC or the GRD")


@contextlib.contextmanager
def _about(name: str) -> Iterator[None]:
    try:
        with parsing("annotation"):
            yield
    except Error as error:
        raise Error(f"{name}: {error}") from error


def _described(safe: Safe) -> tuple[str, list[tuple[Annotation, str | None]]]:
    """The UTC time from which all of them count, and each annotation with the name of its TIFF."""
    described, epoch = [], None
    for name, tiff in safe.pairs():
        root = safe.xml(name)
        with _about(name):
            epoch = epoch or start_of(root).replace(microsecond=0)
            described.append((Annotation(root, epoch), tiff))
    if epoch is None:
        raise Error("it has no annotation/*.xml, without which its pixels cannot be placed")
    if len({(one.kind, one.mode) for one, _ in described}) > 1 or len({_label(one) for one, _ in described}) < len(
        described
    ):
        raise Error("its annotations belong to several products: keep each in a folder of its own")
    # The co-polarised channel comes first, and gives the picture.
    described.sort(key=lambda entry: (len(set(entry[0].polarization)), entry[0].polarization, entry[0].swath))
    return f"{epoch.isoformat()}Z", described


def _label(one: Annotation) -> str:
    return f"{one.swath} {one.polarization}"


def _size(one: Annotation) -> str:
    return f"{one.shape[0]} x {one.shape[1]}" + f", {len(one.starts)} bursts" * one.is_steered


def _chosen(described: list[tuple[Annotation, Any]], options: dict[str, Any]) -> list[tuple[Annotation, Any]]:
    for key, names_of in ("polarization", lambda one: [one.polarization]), ("swath", lambda one: one.swaths):
        known = dict.fromkeys(name for one, _ in described for name in names_of(one))
        if key in options and options[key] not in known:
            raise Error(f"it has no {key} {options[key]}, only {', '.join(known)}")
        described = [entry for entry in described if key not in options or options[key] in names_of(entry[0])]
    return described


def _expected(described: list[tuple[Annotation, Any]], manifest: Any, options: dict[str, Any]) -> set[str]:
    """All that the whole product would have of what was asked for."""
    first, listed = described[0][0], [] if manifest is None else manifest.iter("{*}transmitterReceiverPolarisation")
    polarizations = {one.polarization for one, _ in described} | {(entry.text or "").strip()[:2] for entry in listed}
    swaths = [first.swath]
    if first.is_steered:
        swaths = (
            [options["swath"]]
            if "swath" in options
            else [f"{first.mode}{n + 1}" for n in range(TOPS_SWATHS.get(first.mode, 0))]
        )
    return {f"{swath} {own}" for swath in swaths for own in polarizations if own == options.get("polarization", own)}


def _channel(one: Annotation, pixels: Measurement, swath: str | None) -> Channel:
    used = one.valid[:, one.valid[0] >= 0]
    columns = one.swaths.get(swath or "", slice(int(used.min(initial=one.shape[1])), int(used.max(initial=0)) + 1))
    first, stop = np.clip([columns.start, columns.stop], 0, one.shape[1]).tolist()
    if not one.bursts or stop - first < 2:
        raise Error(f"the annotation of {_label(one)} marks no sample as valid")
    return Channel(
        swath=one.swath,
        polarization=one.polarization,
        bursts=one.bursts,
        columns=slice(first, stop),
        has_phase=one.kind == "SLC",
        looks=one.looks,
        resolution=1.0 if one.kind == "SLC" else _GRD_RESOLUTION,
        strips=pixels.strips,
        image=one.image,
        place=one.place,
        pulse_rate=one.pulse_rate,
    )

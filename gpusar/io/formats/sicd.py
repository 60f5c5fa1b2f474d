"""SICD, through sarkit. Its rows are range and its columns may run against time, so the image is turned to our axes."""

import contextlib
import logging
import re
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import sarkit.sicd
from numpy.polynomial.polynomial import polyder, polyval, polyval2d

from gpusar.backend.arrays import as_complex, phasor
from gpusar.backend.storage.raw import Raw
from gpusar.backend.storage.stored import Box, Stored
from gpusar.io import recording
from gpusar.io.contents import Contents, refuse_layout
from gpusar.io.source import Source, parsing, require_held
from gpusar.io.weighting import named_weighting
from gpusar.model import checks
from gpusar.model.errors import Error
from gpusar.model.image import Formation, Image, grid_over
from gpusar.model.options import file_name
from gpusar.model.radar import SPEED_OF_LIGHT
from gpusar.stages.earth import geoid

_TAIL = 1 << 22  # bytes at the end, which hold the XML
_READ_AS = {"urn:SICD:1.2.0": "urn:SICD:1.2.1"}
_FASTEST_SHIP = 40.0  # m/s, whose true place the tie points still reach


class _Metadata:
    """Values by their path, such as "Grid/Row/SS"."""

    def __init__(self, tree: Any) -> None:
        self.tree, self._helper = tree, sarkit.sicd.XmlHelper(tree)

    def get(self, path: str, default: Any = None) -> Any:
        value = self._helper.load("{*}" + path.replace("/", "/{*}"))
        return default if value is None else value

    def __getitem__(self, path: str) -> Any:
        if (value := self.get(path)) is None:
            raise Error(f"its metadata lack {path}")
        return value


class _Frame(NamedTuple):
    """SICD's x and y, in m from the scene's centre, are at `closest` + x and `time` + y / `sweep`."""

    time: float
    closest: float
    sweep: float  # m/s; negative if the columns run against time
    speed: float  # of the hyperbolic range history


def _require_known(version: str) -> None:
    if version not in (known := sorted([*sarkit.sicd.VERSION_INFO, *_READ_AS])):
        listed = ", ".join(name.rsplit(":", 1)[1] for name in known)
        raise Error(f"SICD version {checks.shown(version.rsplit(':', 1)[-1])} is not read; these are: {listed}")


@contextlib.contextmanager
def _opened(source: Source) -> Iterator[Any]:
    with parsing("SICD file"), source.open() as file, warnings.catch_warnings(action="ignore"):
        if (length := source.head(354)[342:]).isdigit() and length != b"9" * 12:
            require_held(int(length), source.size)
        try:
            reader = sarkit.sicd.NitfReader(file)
        except (ValueError, IndexError, KeyError) as error:
            file.seek(max(source.size - _TAIL, 0))
            if named := re.search(rb"urn:SICD:[0-9.]{1,12}", file.read()):
                _require_known(named[0].decode())
            raise Error(
                "this NITF file holds no readable SICD: other NITF images, SIDD among them, are not read"
            ) from error
        tree = reader.metadata.xmltree
        _require_known(version := tree.getroot().tag[1:].split("}")[0])
        for element in tree.iter("{*}*") if version in _READ_AS else ():
            element.tag = element.tag.replace(version, _READ_AS[version])
        yield reader


logging.getLogger("jbpy").addHandler(logging.NullHandler())  # or it prints what we report in one line


def contents(source: Source, stated: dict[str, Any]) -> Contents:
    refuse_layout(stated, "a SICD", focused=True)
    with _opened(source) as reader:
        data = _Metadata(reader.metadata.xmltree)
        kind, frame = data["ImageData/PixelType"], _frame(data)
        rows, columns = (checks.integer(name, data[f"ImageData/{name}"], 1) for name in ("NumRows", "NumCols"))
        require_held(rows * columns * sarkit.sicd.PIXEL_TYPES[kind]["bytes"], source.size)
        x, y = (
            (np.arange(count) + data[f"ImageData/First{axis}"] - centre) * data[f"Grid/{axis}/SS"]
            for axis, count, centre in zip(("Row", "Col"), (rows, columns), data["ImageData/SCPPixel"], strict=True)
        )
        order = 1 if frame.sweep > 0 else -1
        azimuth, ranges = frame.time + y[::order] / frame.sweep, frame.closest + x
        centroids = _centroids(data, frame, grid_over(azimuth, ranges))
        keys = _keys(data, frame, azimuth) | {"near_range": ranges[0], "doppler_centroid": np.median(centroids[..., 2])}
        if (
            "sea_height" not in stated
            and (file := stated.get("geoid")) is not None
            and (file := geoid.find(file_name("geoid", file)))
        ):
            keys["sea_height"] = float(geoid.heights(file, *data["GeoData/SCP/LLH"][:2]))
        keys = recording.with_only_polarization(keys, data.get("ImageFormation/TxRcvPolarizationProc", ""), stated)

    def load() -> Image:
        radar, chosen = recording.radar_from(keys), recording.options_from(keys)
        with _opened(source) as reader:
            pixels = _pixels(source, reader, data, order)
            formation = Formation(
                weighting=_weighting(data, order),
                centroids=centroids,
                tie_points=_tie_points(data, frame, azimuth, ranges, radar.sea_height or 0),
                spotlight=(kind := data.get("CollectionInfo/RadarMode/ModeType")) == "SPOTLIGHT",
                is_steered=kind == "DYNAMIC STRIPMAP",
                pulse_rate=_pulse_rate(data) if kind == "DYNAMIC STRIPMAP" else None,
                epoch=(start := data.get("Timeline/CollectStart")) and start.isoformat().replace("+00:00", "Z"),
            )
        return Image(pixels, azimuth, ranges, radar, options=chosen, formation=formation)

    return Contents("image", (columns, rows), kind, keys, load)


def _frame(data: _Metadata) -> _Frame:
    velocity = data["SCPCOA/ARPVel"]
    if (closest := data.get("RMA/INCA/TimeCAPoly")) is not None and len(closest) > 1:
        speed = np.linalg.norm(velocity) * np.sqrt(abs(data["RMA/INCA/DRateSFPoly"][0, 0]))
        return _Frame(closest[0], data["RMA/INCA/R_CA_SCP"], 1 / closest[1], float(speed))
    # Any other grid is taken as the view from the middle of the aperture.
    across = velocity @ data["Grid/Col/UVectECF"]
    return _Frame(data["SCPCOA/SCPTime"], data["SCPCOA/SlantRange"], across, abs(across))


def _keys(data: _Metadata, frame: _Frame, azimuth: np.ndarray) -> dict[str, Any]:
    edges = [data.get(f"ImageFormation/TxFrequencyProc/{end}Proc") for end in ("Min", "Max")]
    prf, half_light = abs(frame.sweep) / data["Grid/Col/SS"], SPEED_OF_LIGHT / 2
    keys = {
        "carrier_frequency": np.mean(edges) if all(edges) else half_light * data["Grid/Row/KCtr"],
        "sample_rate": half_light / data["Grid/Row/SS"],
        "range_bandwidth": half_light * data["Grid/Row/ImpRespBW"],
        "prf": prf,
        "velocity": frame.speed,
        "range_compressed": True,
        "doppler_bandwidth": min(abs(frame.sweep) * data["Grid/Col/ImpRespBW"], prf),
        "look_side": {"L": "left", "R": "right"}[data["SCPCOA/SideOfTrack"]],
        "sea_height": data["GeoData/SCP/LLH"][2],
    }
    if (track := data.get("Position/ARPPoly")) is not None and data.get("RMA/INCA/R_CA_SCP"):
        time = azimuth.mean() + np.linspace(-1, 1, 5)
        keys["orbit"] = np.column_stack([time, polyval(time, track).T, polyval(time, polyder(track)).T])
    return keys


def _pulse_rate(data: _Metadata) -> float | None:
    pulses = data.get("Timeline/IPP/Set/IPPPoly", ())
    return float(pulses[1]) if len(pulses) > 1 and pulses[1] >= 1 else None


def _in_metres(frame: _Frame, grid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return grid[..., 1] - frame.closest, (grid[..., 0] - frame.time) * frame.sweep


def _centroids(data: _Metadata, frame: _Frame, grid: np.ndarray) -> np.ndarray:
    skew = polyval2d(*_in_metres(frame, grid), data.get("Grid/Col/DeltaKCOAPoly", np.zeros((1, 1))))
    return np.dstack([grid, skew * frame.sweep])


def _tie_points(data: _Metadata, frame: _Frame, azimuth: np.ndarray, ranges: np.ndarray, height: float) -> Any:
    """Reaching past the image to where its ships really are, if the product's geometry holds that far."""
    for seconds in _FASTEST_SHIP * frame.closest / frame.speed**2, 0:
        grid = grid_over(azimuth[[0, -1]] + np.array([-seconds, seconds]), ranges)
        with contextlib.suppress(AttributeError, LookupError, TypeError, ValueError):  # too sparse to project
            places, _, is_found = sarkit.sicd.image_to_constant_hae_surface(
                data.tree, np.dstack(_in_metres(frame, grid)), height, delta_hae_max=1e-2, nlim=10
            )
            if is_found and np.isfinite(places).all():
                return np.dstack([grid, places])
    return None


def _weighting(data: _Metadata, order: int) -> np.ndarray | None:
    if (samples := data.get("Grid/Col/WgtFunct")) is not None:
        return samples[::order]
    settings = {
        entry.get("name", ""): entry.text for entry in data.tree.iterfind("{*}Grid/{*}Col/{*}WgtType/{*}Parameter")
    }
    return named_weighting(data.get("Grid/Col/WgtType/WindowName", ""), settings)


def _pixels(source: Source, reader: Any, data: _Metadata, order: int) -> Stored:
    """On our axes. A large image is stored as several segments of whole rows."""
    rows, columns, segments = data["ImageData/NumRows"], data["ImageData/NumCols"], []
    dtype = sarkit.sicd.PIXEL_TYPES[data["ImageData/PixelType"]]["dtype"].newbyteorder(">")
    for segment in sorted(reader.jbp["ImageSegments"], key=lambda segment: segment["subheader"]["IID1"].value):
        if segment["subheader"]["IID1"].value.startswith("SICD"):
            if segment["subheader"]["IC"].value != "NC":
                raise Error("a compressed or masked SICD is not read")
            shape = segment["Data"].size // (columns * dtype.itemsize), columns
            segments.append(Raw(source.open, segment["Data"].get_offset(), shape, dtype))
    edges = np.cumsum([0, *(segment.shape[0] for segment in segments)]).tolist()
    require_held(rows * columns * dtype.itemsize, edges[-1] * columns * dtype.itemsize)
    amplitudes = np.asarray(data.get("ImageData/AmpTable", np.arange(256)), np.float32)
    is_conjugated = data["Grid/Col/Sgn"] >= 0  # with that sign of the transform, a point's phase rises with its range

    def take(box: Box) -> np.ndarray:
        times, ranges = box[0] if order > 0 else slice(columns - box[0].stop, columns - box[0].start), box[1]
        with parsing("SICD file"):
            parts = [
                segment.take((slice(*np.clip([ranges.start - top, ranges.stop - top], 0, segment.shape[0])), times))
                for segment, top in zip(segments, edges, strict=False)
            ]
            pixels = _decoded(np.concatenate(parts), amplitudes)
        return (pixels.conj() if is_conjugated else pixels).T[::order]

    return Stored((columns, rows), take, by_columns=True)


def _decoded(stored: np.ndarray, amplitudes: np.ndarray) -> np.ndarray:
    if "amp" not in (stored.dtype.names or ()):
        return as_complex("the image", stored)
    return amplitudes[stored["amp"]] * phasor(np.arange(256) / 256)[stored["phase"]]

"""NISAR RSLC, which older files call SLC: a focused image on a zero-Doppler grid."""

from typing import Any

import h5py
import numpy as np

from gpusar.backend.arrays import as_complex
from gpusar.backend.storage.stored import Stored
from gpusar.io import recording
from gpusar.io.contents import Contents, refuse_layout
from gpusar.io.formats.hdf5.datasets import has_member, member, read_array, readable
from gpusar.io.formats.hdf5.groups import boxes_of, nisar_product, opened
from gpusar.io.formats.nisar import common
from gpusar.io.source import Source
from gpusar.model.errors import Error
from gpusar.model.image import Formation, Image, grid_over, mean_step
from gpusar.model.orbit import OrbitState
from gpusar.model.radar import SPEED_OF_LIGHT

_POLARIZATIONS = "HH", "HV", "VH", "VV", "RH", "RV", "LH", "LV"
_MOST_SUBSWATHS = 5
_FIELDS = {
    "carrier_frequency": "processedCenterFrequency",
    "range_bandwidth": "processedRangeBandwidth",
    "doppler_bandwidth": "processedAzimuthBandwidth",
}


def contents(source: Source, stated: dict[str, Any]) -> Contents:
    refuse_layout(stated, "a NISAR product", focused=True)
    with opened(source, "NISAR RSLC file") as file:
        root = str(nisar_product(file))
        paths = {(band, name): f"{root}/swaths/frequency{band}/{name}" for band in "AB" for name in _POLARIZATIONS}
        chosen, path, listed = common.choose({k: path for k, path in paths.items() if has_member(file, path)}, stated)
        band, clock = path.rsplit("/", 1)[0], f"{root}/swaths/zeroDopplerTime"
        azimuth, ranges = (read_array(file, name).astype(float) for name in (clock, f"{band}/slantRange"))
        settings = f"{root}/metadata/processingInformation/parameters"
        centroids = _centroids(file, settings, chosen["band"], clock, grid_over(azimuth, ranges))
        keys: dict[str, Any] = {
            key: common.number(file, f"{band}/{name}")
            for key, name in _FIELDS.items()
            if has_member(file, f"{band}/{name}")
        }
        keys |= {
            "prf": (prf := (len(azimuth) - 1) / (azimuth[-1] - azimuth[0])),
            "sample_rate": SPEED_OF_LIGHT / 2 * (len(ranges) - 1) / (ranges[-1] - ranges[0]),
            "doppler_bandwidth": min(keys.get("doppler_bandwidth", prf), prf),
            "doppler_centroid": 0.0 if centroids is None else float(np.median(centroids[..., 2])),
            "near_range": ranges[0],
            "range_compressed": True,
        }
        if has_member(file, terrain := f"{settings}/referenceTerrainHeight"):
            keys["sea_height"] = float(np.nan_to_num(np.median(read_array(file, terrain))))
        keys |= common.flight(file, root, ["metadata"], clock) | stated | chosen
        if "orbit" in keys and "look_side" in keys and "velocity" not in keys:
            state = OrbitState.of(recording.radar_from(keys), float(azimuth.mean()))
            keys["velocity"] = float(state.series(ranges.mean()).speed)
        weighting, spans = (
            _weighting(
                file, f"{settings}/azimuthChirpWeighting", (recording.radar_from(keys).doppler_bandwidth or prf) / prf
            ),
            _valid_spans(file, band, azimuth, ranges),
        )
        formation = Formation(weighting=weighting, centroids=centroids, valid_spans=spans)
        shape, dtype = readable(file, path).shape, str(member(file, path).dtype)

    def load() -> Image:
        radar, chosen = recording.radar_from(keys), recording.options_from(keys)
        boxes = boxes_of(source, path, "NISAR RSLC file")
        data = Stored(shape, lambda box: as_complex("the image", boxes(box)))
        return Image(data, azimuth, ranges, radar, options=chosen, formation=formation)

    return Contents("image", shape, dtype, keys, load, {"stored": listed})


def _centroids(file: h5py.File, settings: str, band: str, clock: str, grid: np.ndarray) -> np.ndarray | None:
    from scipy.ndimage import map_coordinates

    if not has_member(file, table := f"{settings}/frequency{band}/dopplerCentroid"):
        return None
    time, distance = (
        common.first_of(file, f"{settings}/frequency{band}/{name}", f"{settings}/{name}")
        for name in ("zeroDopplerTime", "slantRange")
    )
    axes = common.times(file, time, clock), read_array(file, distance)
    places = [np.interp(grid[..., n], axis, np.arange(len(axis))) for n, axis in enumerate(axes)]
    hertz = map_coordinates(
        np.nan_to_num(read_array(file, table).astype(float)), np.nan_to_num(places), order=1, mode="nearest"
    )
    return np.dstack([grid, hertz])


def _weighting(file: h5py.File, path: str, share: float) -> np.ndarray | None:
    """Across the processed band, which is that `share` of the rows' rate. Some products hold a placeholder.

    The table spans the whole rate, with zeros outside the band. One without those zeros can only span the band.
    """
    weights = read_array(file, path) if has_member(file, path) else np.zeros(0)
    if weights.ndim != 1 or (is_inside := weights > 0).sum() < 2:
        return None
    if is_inside[[0, -1]].all():
        return weights
    places = np.fft.fftshift(np.fft.fftfreq(len(weights)))
    return np.interp(np.linspace(-share / 2, share / 2, len(weights)), places[is_inside], weights[is_inside])


def _valid_spans(file: h5py.File, band: str, azimuth: np.ndarray, ranges: np.ndarray) -> np.ndarray | None:
    """Some products hold a placeholder, by which no sample at all would be valid."""
    count = common.number(file, path) if has_member(file, path := f"{band}/numberOfSubSwaths") else _MOST_SUBSWATHS
    paths = (f"{band}/validSamplesSubSwath{number + 1}" for number in range(min(int(count), _MOST_SUBSWATHS)))
    spans = [read_array(file, path).astype(float) for path in paths if has_member(file, path)]
    if any(span.shape != (len(azimuth), 2) for span in spans):
        raise Error("its validSamplesSubSwath must hold a first and a last sample for each line")
    if not any((np.diff(span) > 0).any() for span in spans):
        return None
    return np.column_stack([azimuth, ranges[0] + (np.hstack(spans) - 0.5) * mean_step(ranges)])

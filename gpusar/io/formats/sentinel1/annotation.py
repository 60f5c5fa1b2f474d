"""What one annotation says of its image: the timing, the geometry and the steering of the beam.

Times are s from the product's epoch, and ranges are m of slant range. Rows and columns may have fractions.
"""

from collections.abc import Iterable
from datetime import datetime
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyfit, polyval

from gpusar.io.weighting import named_weighting
from gpusar.model import checks
from gpusar.model.errors import Error
from gpusar.model.image import Formation, Image
from gpusar.model.radar import SPEED_OF_LIGHT, Radar
from gpusar.model.samples import Array

_LONGEST_SIDE = 400_000  # pixels
_ANTENNA_LENGTH = 12.3  # m
_INDEPENDENT_LOOKS, _MOST_LOOKS = 0.85, 10.0  # looks overlap: an IW GRDH's five measure 4.2 on the sea
_TABLE_POINTS = 5
_IMAGE, _PRODUCT = "imageAnnotation/imageInformation/", "generalAnnotation/productInformation/"
_PROCESSING = "imageAnnotation/processingInformation/"
_SETTINGS = _PROCESSING + "swathProcParamsList/swathProcParams/"


def _text(element: Any, path: str) -> str:
    if not (text := (element.findtext(path) or "").strip()):
        raise Error(f"it lacks {path}")
    return text


def _numbers(element: Any, path: str) -> np.ndarray:
    return checks.vector(path, np.array(_text(element, path).split(), float))


def _number(element: Any, path: str, low: float = -1e30, high: float = 1e30) -> float:
    return checks.number(path, float(_text(element, path)), low, high)


def start_of(root: Any) -> datetime:
    return datetime.fromisoformat(_text(root, _IMAGE + "productFirstLineUtcTime"))


class _Polynomials(NamedTuple):
    """Each holds near its own time, and is in the distance from its own origin."""

    times: np.ndarray
    origins: np.ndarray
    terms: np.ndarray  # (terms, records)

    def at(self, time: Any, place: Any) -> np.ndarray:
        """From the nearest record: between two of them, neither is right."""
        nearest = np.searchsorted((self.times[1:] + self.times[:-1]) / 2, time)
        return polyval(place - self.origins[nearest], self.terms[:, nearest], tensor=False)

    def continued(self, times: np.ndarray, places: np.ndarray, values: np.ndarray) -> "_Polynomials":
        """With one more record, through the points that lie nearer to it. Old products do not list their last."""
        if len(self.times) < 2:
            return self
        step, terms = self.times[-1] - self.times[-2], len(self.terms)
        if len(np.unique(places[is_beyond := times > self.times[-1] + step / 2])) <= terms:
            return self
        record = self.times[-1] + step, 0.0, polyfit(places[is_beyond], values[is_beyond], terms - 1)
        return _Polynomials(
            *(np.append(own, np.asarray(more)[..., None], -1) for own, more in zip(self, record, strict=True))
        )


class Annotation:
    def __init__(self, root: Any, epoch: datetime) -> None:
        self._epoch = epoch
        self.mission, self.kind, self.mode, self.swath, self.polarization = (
            _text(root, f"adsHeader/{name}").upper()
            for name in ("missionId", "productType", "mode", "swath", "polarisation")
        )
        if self.kind not in ("SLC", "GRD") or self.mode == "WV":
            raise Error(
                f"it describes {checks.shown(f'{self.mode} {self.kind}')}: only SLC and GRD of IW, EW and SM are read"
            )
        rows, columns = (
            int(_number(root, _IMAGE + name, 2, _LONGEST_SIDE)) for name in ("numberOfLines", "numberOfSamples")
        )
        self.shape, self.interval = (rows, columns), _number(root, _IMAGE + "azimuthTimeInterval", 1e-5, 0.1)
        self.carrier, self.sample_rate = (
            _number(root, _PRODUCT + n, 1e6, 1e11) for n in ("radarFrequency", "rangeSamplingRate")
        )
        self.orbit = self._orbit(root.findall("generalAnnotation/orbitList/orbit"))
        self._read_lines(root)
        self._read_columns(root)
        self._read_pulse_rates(root)
        self._read_grid(root.findall("geolocationGrid/geolocationGridPointList/geolocationGridPoint"))
        looks = np.prod(
            [_number(root, f"{_SETTINGS}{way}Processing/numberOfLooks", 1, 1e3) for way in ("range", "azimuth")]
        )
        self.looks = float(np.clip(_INDEPENDENT_LOOKS * looks, 1, _MOST_LOOKS))
        if self.kind == "SLC":
            self._read_spectrum(root)

    def _time(self, element: Any, path: str = "azimuthTime") -> float:
        return (datetime.fromisoformat(_text(element, path)) - self._epoch).total_seconds()

    def _orbit(self, vectors: Iterable[Any]) -> np.ndarray:
        paths = [f"{kind}/{axis}" for kind in ("position", "velocity") for axis in "xyz"]
        table = np.array([[self._time(one, "time"), *(_number(one, path) for path in paths)] for one in vectors])
        if len(table) < 4:
            raise Error(f"its orbitList has {len(table)} state vectors, and at least 4 are needed")
        return table[np.unique(table[:, 0], return_index=True)[1]]

    def _polynomials(self, records: list[Any], origin: str, terms: str) -> _Polynomials:
        if not records:
            raise Error(f"it lacks {terms}")
        is_old = records[0].find("c0") is not None
        table = [[_number(one, f"c{k}") for k in range(3)] if is_old else _numbers(one, terms) for one in records]
        times, origins = np.array([(self._time(one), _number(one, origin)) for one in records]).T
        order = np.argsort(times)
        return _Polynomials(times[order], origins[order], np.array(table)[order].T)

    def _read_lines(self, root: Any) -> None:
        """An image without bursts counts as one."""
        bursts, (rows, columns) = root.findall("swathTiming/burstList/burst"), self.shape
        self.is_steered, self.burst_lines = (
            bool(bursts),
            int(_number(root, "swathTiming/linesPerBurst")) if bursts else rows,
        )
        self.starts = np.array(
            [self._time(one) for one in bursts] or [self._time(root, _IMAGE + "productFirstLineUtcTime")]
        )
        limits = [[_numbers(one, f"{end}ValidSample") for one in bursts] for end in ("first", "last")]
        if len(self.starts) * self.burst_lines != rows or any(
            len(one) != self.burst_lines for end in limits for one in end
        ):
            raise Error(f"its {len(bursts)} bursts do not add up to its {rows} lines")
        self.valid = np.reshape(limits, (2, rows)) if bursts else np.repeat([[0], [columns - 1]], rows, axis=1)
        if (
            self.starts.min() < self.orbit[0, 0] - 10
            or self.starts.max() + self.burst_lines * self.interval > self.orbit[-1, 0] + 10
        ):
            raise Error("its orbitList does not span the time of its image")

    def _read_columns(self, root: Any) -> None:
        self.near = _number(root, _IMAGE + "slantRangeTime", 1e-3, 2e-2) * SPEED_OF_LIGHT / 2
        self.step, self._slant = SPEED_OF_LIGHT / 2 / self.sample_rate, None
        if self.kind == "GRD":
            records = root.findall("coordinateConversion/coordinateConversionList/coordinateConversion")
            self.step = _number(root, _IMAGE + "rangePixelSpacing", 0.1, 1e3)
            self._slant = self._polynomials(records, "gr0", "grsrCoefficients")

    def _read_pulse_rates(self, root: Any) -> None:
        """With the columns of each swath, which a GRD has merged."""
        listed = root.findall("generalAnnotation/downlinkInformationList/downlinkInformation")
        self.rates = {_text(one, "swath").upper(): _number(one, "prf", 100, 1e4) for one in listed}
        self.swaths = {self.swath: slice(0, self.shape[1])}
        if merged := root.findall("swathMerging/swathMergeList/swathMerge"):
            bounds = {_text(one, "swath").upper(): one.findall("swathBoundsList/swathBounds") for one in merged}
            self.swaths = {
                name: slice(
                    *(
                        int(np.median([_number(b, f"{end}RangeSample") for b in own])) + (end == "last")
                        for end in ("first", "last")
                    )
                )
                for name, own in bounds.items()
                if own
            }
        if lacking := self.swaths.keys() - self.rates.keys():
            raise Error(f"it lacks the prf of {checks.shown(min(lacking))}")

    def _read_grid(self, points: list[Any]) -> None:
        """A line's time is that at one range, and the radar moves on while the echoes of the others travel."""
        if len(points) < 2:
            raise Error("it lacks its geolocationGrid")
        names = "slantRangeTime", "line", "pixel"
        time, delay, line, pixel = np.array([(self._time(p), *(_number(p, n) for n in names)) for p in points]).T
        closest, line_time = delay * SPEED_OF_LIGHT / 2, self._line_time(line)
        self._lag = polyfit(closest - self.near, time - line_time, 1)
        self._slant = self._slant and self._slant.continued(line_time, pixel * self.step, closest)

    def _read_spectrum(self, root: Any) -> None:
        self.band, self.range_band = (
            _number(root, f"{_SETTINGS}{way}Processing/processingBandwidth", 1) for way in ("azimuth", "range")
        )
        window, pedestal = (
            _text(root, f"{_SETTINGS}azimuthProcessing/window{name}") for name in ("Type", "Coefficient")
        )
        self.weighting = named_weighting(window, {"coefficient": pedestal})
        self.is_equalised = (root.findtext(_PROCESSING + "antennaAzimuthPatternApplied") or "true").strip() == "true"
        self.steering_rate = np.radians(_number(root, _PRODUCT + "azimuthSteeringRate", 0, 10)) * self.is_steered
        rates, estimates = map(
            root.findall,
            ("generalAnnotation/azimuthFmRateList/azimuthFmRate", "dopplerCentroid/dcEstimateList/dcEstimate"),
        )
        source = "data" if _text(root, _PROCESSING + "dcMethod") == "Data Analysis" else "geometry"
        self._rate = self._polynomials(rates, "t0", "azimuthFmRatePolynomial")
        self._centroid = self._polynomials(estimates, "t0", f"{source}DcPolynomial")

    @cached_property
    def bursts(self) -> list[slice]:
        """The rows of each that hold valid samples."""
        is_used = (self.valid[0] >= 0).reshape(-1, self.burst_lines)
        runs = (np.flatnonzero(own) + number * self.burst_lines for number, own in enumerate(is_used))
        return [slice(int(rows[0]), int(rows[-1]) + 1) for rows in runs if len(rows) > 1]

    def _line_time(self, rows: Any, burst: Any = None) -> np.ndarray:
        burst = np.clip(
            np.asarray(rows if burst is None else burst) // self.burst_lines, 0, len(self.starts) - 1
        ).astype(int)
        return self.starts[burst] + (rows - burst * self.burst_lines) * self.interval

    def place(self, rows: Any, columns: Any, within: int) -> tuple[np.ndarray, np.ndarray]:
        """The zero-Doppler time and the closest range, on the clock of the burst that holds the row `within`."""
        time, along = np.broadcast_arrays(self._line_time(rows, within), self.step * np.asarray(columns))
        closest = self.near + along if self._slant is None else self._slant.at(time, along)
        return time + polyval(closest - self.near, self._lag), closest

    def pulse_rate(self, columns: np.ndarray) -> np.ndarray:
        starts, rates = np.array(sorted((own.start, self.rates[name]) for name, own in self.swaths.items())).T
        return rates[np.searchsorted(starts[1:], columns, "right")]

    def image(self, pixels: Array, rows: slice, columns: slice) -> Image:
        """Of these rows of one burst, as the product holds them. A GRD's is a bare picture."""
        if self.kind == "GRD":
            return Image(pixels)
        azimuth = self._line_time(np.arange(rows.start, rows.stop))
        ranges = self.near + self.step * np.arange(columns.start, columns.stop)
        # A burst has one ramp, about its middle. A stripmap's centroid changes from record to record.
        first = rows.start // self.burst_lines * self.burst_lines
        middle = self._line_time(first + self.burst_lines / 2, first) if self.is_steered else azimuth.mean()
        half = max(np.abs(azimuth - middle).max(), self.interval)
        times = middle + half * np.linspace(-1, 1, _TABLE_POINTS)[:, None]
        across = np.linspace(ranges[0], ranges[-1], _TABLE_POINTS)
        centroids, rate, ratio = self._ramp(float(middle), times, across)
        velocity = float(np.sqrt(-rate * SPEED_OF_LIGHT / self.carrier * ranges.mean() / 2))
        radar = Radar(
            carrier_frequency=self.carrier,
            sample_rate=self.sample_rate,
            range_bandwidth=self.range_band,
            range_compressed=True,
            prf=1 / self.interval,
            velocity=velocity,
            near_range=ranges[0],
            doppler_centroid=float(centroids[_TABLE_POINTS // 2].mean()),
            doppler_bandwidth=min(self.band, 1 / self.interval),
            # A point passes through a steered beam as through that of an antenna which is so many times as long.
            antenna_length=_ANTENNA_LENGTH * ratio if self.is_equalised else None,
            orbit=self.orbit,
        )
        limits = self.near + self.step * (self.valid[:, rows] + np.array([[-0.5], [0.5]]))
        formation = Formation(
            weighting=self.weighting,
            centroids=np.dstack(np.broadcast_arrays(times, across, centroids)),
            valid_spans=np.column_stack([azimuth, *limits]),
            is_steered=self.is_steered,
            pulse_rate=self.rates[self.swath],
        )
        return Image(pixels, azimuth, ranges, radar, formation=formation)

    def _ramp(self, middle: float, times: np.ndarray, ranges: np.ndarray) -> tuple[np.ndarray, float, float]:
        """The Doppler centroid on that grid; and at its middle range the Doppler rate, and the steering's factor."""
        delays = np.append(ranges, self.near + self.step * self.shape[1] / 2) * 2 / SPEED_OF_LIGHT
        rate, own = self._rate.at(middle, delays), self._centroid.at(middle, delays)
        if not (rate < 0).all():
            raise Error("its azimuthFmRate is not negative")
        speed = np.interp(middle, self.orbit[:, 0], np.linalg.norm(self.orbit[:, 4:], axis=1))
        sweep = 2 * speed * self.steering_rate * self.carrier / SPEED_OF_LIGHT
        ratio, crossing = 1 - sweep / rate, own[-1] / rate[-1] - own / rate
        centroids = (own + sweep / ratio * (times - middle - crossing))[:, :-1]
        return centroids, float(rate[len(ranges) // 2]), float(ratio[len(ranges) // 2])

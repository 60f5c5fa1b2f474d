"""Sea and ships, as the pixels that belong to any annotation, real or ours."""

from datetime import datetime
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np
import sarkit.wgs84
import scipy.fft
from numpy.polynomial import Polynomial
from scipy.optimize import brentq, fsolve

C, SEA = 299_792_458.0, 40.0  # the sea's amplitude
_REACH = 48  # pixels round a ship that get its response


class Boat(NamedTuple):
    """Where it is, on the ellipsoid, as the radar passes."""

    latitude: float
    longitude: float
    radial: float = 0.0  # m/s, away
    length: float = 120.0
    heading: float = 0.5  # rad from the track
    decibels: float = 24.0  # of each of its scatterers, over the sea
    along: float = 0.0  # m/s


class Swath:
    def __init__(self, xml):
        self.root = root = ElementTree.fromstring(xml)
        self.epoch = datetime.fromisoformat(root.findtext(".//productFirstLineUtcTime"))
        self.is_complex = root.findtext(".//productType") == "SLC"
        self.shape = tuple(int(self["imageInformation/numberOf" + name]) for name in ("Lines", "Samples"))
        self.bursts, self.interval = root.findall(".//burst"), self["azimuthTimeInterval"]
        self.lines = self.shape[0] // max(len(self.bursts), 1)
        self.starts = [self._time(burst) for burst in self.bursts] or [0.0]
        self.wavelength, vectors = C / self["radarFrequency"], root.findall(".//orbitList/orbit")
        times = [self._time(one, "time") for one in vectors]
        self._fits = [
            [Polynomial.fit(times, [float(one.findtext(f"{kind}/{axis}")) for one in vectors], 7) for axis in "xyz"]
            for kind in ("position", "velocity")
        ]
        first = root.find(".//geolocationGridPoint")
        self._own_delay = float(first.findtext("slantRangeTime")) - 2 * (self._time(first) - self.starts[0])

    def __getitem__(self, path):
        return float(self.root.findtext(f".//{path}"))

    def _time(self, element, name="azimuthTime"):
        return (datetime.fromisoformat(element.findtext(name)) - self.epoch).total_seconds()

    def _state(self, time):
        return np.array([[fit(time) for fit in kind] for kind in self._fits])

    def _polynomial(self, records, terms, time, origin="t0"):
        one = min(self.root.findall(f".//{records}[azimuthTime]"), key=lambda one: abs(self._time(one) - time))
        listed = one.findtext(terms) or " ".join(one.findtext(f"c{k}") for k in range(3))
        return lambda at: Polynomial(np.array(listed.split(), float))(at - float(one.findtext(origin)))

    def _delay(self, time, column):
        if self.is_complex:
            return self["imageInformation/slantRangeTime"] + column / self["rangeSamplingRate"]
        slant = self._polynomial("coordinateConversion", "grsrCoefficients", time, "gr0")
        return 2 / C * slant(column * self["rangePixelSpacing"])

    def degrees(self, row, column):
        """The latitude and longitude of a pixel, on the ellipsoid."""
        return self._degrees(self.starts[int(row) // self.lines] + row % self.lines * self.interval, column)

    def shown_at(self, boat):
        """The latitude and longitude to which its radial speed moves a boat."""
        return self._degrees(*self.seen(boat)[:2])

    def _degrees(self, time, column):
        delay = self._delay(time, column)
        place, velocity = self._state(time + (delay - self._own_delay) / 2)

        def misfit(degrees):
            sight = sarkit.wgs84.geodetic_to_cartesian([*degrees, 0]) - place
            return np.linalg.norm(sight) - delay * C / 2, sight @ velocity / 7e3

        guess = sarkit.wgs84.cartesian_to_geodetic(place + 8e-6 * np.cross(velocity, place))[:2]
        return tuple(fsolve(misfit, guess, xtol=1e-11))

    def seen(self, boat):
        """The line's time and the column at which a boat shows, and its Doppler rate."""
        point = sarkit.wgs84.geodetic_to_cartesian([boat.latitude, boat.longitude, 0])
        abeam = brentq(lambda time: np.dot((state := self._state(time))[0] - point, state[1]), -30, 80)
        delay = 2 / C * np.linalg.norm(self._state(abeam)[0] - point)
        rate = self._polynomial("azimuthFmRate", "azimuthFmRatePolynomial", abeam)(delay)
        time = abeam + 2 * boat.radial / (self.wavelength * rate) - (delay - self._own_delay) / 2
        return time, fsolve(lambda column: 1e8 * (self._delay(time, column) - delay), 1e3)[0], rate

    def _beam(self, burst, times, columns):
        """The phase that the steering leaves in the pixels, and how many times as fast the footprint moves."""
        middle = self.starts[burst] + self.lines / 2 * self.interval
        delays = self._delay(middle, np.append(columns, self.shape[1] / 2))
        rate = self._polynomial("azimuthFmRate", "azimuthFmRatePolynomial", middle)(delays)
        squint = self._polynomial("dcEstimate", "dataDcPolynomial", middle if self.bursts else times.mean())(delays)
        turning = 2 * np.linalg.norm(self._state(middle)[1]) * np.radians(self["azimuthSteeringRate"]) / self.wavelength
        haste, since = 1 - turning / rate, times[:, None] - middle + (squint / rate - squint[-1] / rate[-1])[:-1]
        return np.pi * since * (turning / haste[:-1] * since + 2 * squint[:-1]), haste[0]

    def _windows(self, shape):
        """For each axis, the frequencies and their weights."""
        steps = self.interval, 1 / self["rangeSamplingRate"]
        for size, step, way in zip(shape, steps, ("azimuth", "range"), strict=True):
            band, pedestal = (self[f"{way}Processing/{name}"] for name in ("processingBandwidth", "windowCoefficient"))
            hertz = np.fft.fftfreq(size, step)
            yield hertz, (pedestal + (1 - pedestal) * np.cos(2 * np.pi * hertz / band)) * (abs(hertz) < band / 2)

    def speckle(self, shape, rng):
        """Of unit power, without the beam's phase. It repeats without a seam."""
        if not self.is_complex:
            return np.sqrt(rng.standard_gamma(4.4, shape, np.float32) / 4.4)
        (_, down), (_, across) = self._windows(shape)
        weights = np.outer(down, across) / np.sqrt(2 * np.mean(down**2) * np.mean(across**2))
        noise = rng.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0]
        return scipy.fft.ifft2(noise * weights.astype(np.float32), norm="ortho")

    def _response(self, boat, rate, haste, offset):
        """(2 reach, 2 reach) round a boat that lies `offset` pixels past the middle."""
        (hertz, down), (beats, across) = self._windows((2 * _REACH,) * 2)
        along = np.linspace(-0.5, 0.5, int(boat.length / 12) + 2) * boat.length
        metres = 6800 * self.interval, C / 2 / self["rangeSamplingRate"] / 0.6 if self.is_complex else 10
        rows, columns = (
            np.outer([np.cos(boat.heading), np.sin(boat.heading)] / np.array(metres), along) + offset[:, None] + _REACH
        )
        gain = 10 ** (boat.decibels / 20)
        if not self.is_complex:
            index = np.arange(2 * _REACH)[:, None]
            return gain * np.sqrt(np.exp(-((index - rows) ** 2)) @ np.exp(-((index - columns) ** 2)).T)
        # The beam lights a boat by its angle. The processor divides the pattern out by its Doppler.
        pattern = [
            np.sinc((haste * hertz + shift) * 12.3 / (2 * 7590)) ** 2
            for shift in (2 * boat.radial / self.wavelength, 0)
        ]
        blur = np.exp(-2j * np.pi * hertz**2 * boat.along / (7190 * rate))
        phases = np.exp(2j * np.pi * np.random.default_rng(int(1e6 * abs(boat.latitude))).random(len(along)))
        first = (down / down.mean() * blur * pattern[0] / pattern[1])[:, None] * np.exp(
            -2j * np.pi * np.outer(hertz * self.interval, rows)
        )
        second = (across / across.mean())[:, None] * np.exp(
            -2j * np.pi * np.outer(beats / self["rangeSamplingRate"], columns)
        )
        return gain * np.fft.ifft2((first * phases) @ second.T)

    def paint(self, pixels, sea, rows, columns, sightings):
        """Write a window of one burst. `sea` is its speckle, and `sightings` pairs each boat with what `seen` gives."""
        burst, first = divmod(rows.start, self.lines)
        times, across = (
            self.starts[burst] + (first + np.arange(len(sea))) * self.interval,
            np.arange(columns.start, columns.stop),
        )
        canvas, haste = np.pad(sea, 2 * _REACH), 1.0
        if self.is_complex:
            phase, haste = self._beam(burst, times, across)
        for boat, (time, column, rate) in sightings:
            whole, offset = np.divmod([(time - times[0]) / self.interval, column - columns.start], 1)
            if (whole > -_REACH).all() and (whole < np.add(sea.shape, _REACH)).all():
                top, left = whole.astype(int) + _REACH
                part, own = canvas[top:, left:][: 2 * _REACH, : 2 * _REACH], self._response(boat, rate, haste, offset)
                part[...] = part + own if self.is_complex else np.hypot(part, own)
        canvas = SEA * canvas[2 * _REACH : -2 * _REACH, 2 * _REACH : -2 * _REACH]
        if self.bursts:
            limits = (self.bursts[burst].findtext(f"{end}ValidSample").split() for end in ("first", "last"))
            low, high = (np.array(own, int)[first : first + len(sea), None] for own in limits)
            canvas *= (across >= low) & (across <= high)
        if self.is_complex:
            phase = (phase - 2 * np.pi * np.rint(phase / (2 * np.pi))).astype(np.float32)
            canvas = (canvas * (np.cos(phase) + 1j * np.sin(phase))).view(np.float32).reshape(*sea.shape, 2)
        pixels[rows, columns] = np.rint(canvas).clip(-32767, 32767)


def nearest(ships, degrees):
    """The listed ship that shows nearest to a latitude and longitude, and its distance in m."""
    places = sarkit.wgs84.geodetic_to_cartesian([(*degrees, 0), *((one.latitude, one.longitude, 0) for one in ships)])
    apart = np.linalg.norm(places[1:] - places[0], axis=1)
    return ships[apart.argmin()], apart.min()


def has_its_speed(ship, boat):
    return abs(ship.radial_velocity - boat.radial) < max(1, 2 * ship.radial_velocity_error)

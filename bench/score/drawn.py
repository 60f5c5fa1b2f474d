"""Random coasts for the fit, with what the real blocks lack: narrow rivers, causeways, slicks, fronts, swell, pairs."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import distance_transform_edt, gaussian_filter

import gpusar
from examples import Example, add_hull, band_of
from gpusar.modes.ships.detection.scene import outline

_SHAPE = 560, 560
_KINDS = "sea", "coast", "rivers", "causeways", "sea", "rivers", "land"


def drawn_coast(seed: int) -> Example:
    rng = np.random.default_rng(seed)
    step = rng.uniform(2.5, 9) * np.array([1, rng.uniform(0.7, 1.4)])
    prf, rate = 7000 / step[0], 1.5e8 / step[1]
    bands = {"doppler_bandwidth": rng.uniform(0.65, 0.9) * prf, "range_bandwidth": rng.uniform(0.75, 0.9) * rate}
    radar = gpusar.Radar(carrier_frequency=5.4e9, velocity=7000, prf=prf, sample_rate=rate, **bands)
    axes = np.arange(_SHAPE[0]) / prf, 8e5 + np.arange(_SHAPE[1]) * step[1]
    options = {"window": str(rng.choice(["kaiser", "kaiser", "none"]))}
    image = gpusar.Image(np.zeros(_SHAPE, np.complex64), *axes, radar, options=options, pixel_spacing=step)
    scene = outline(image)
    taper = np.kaiser(len(scene.doppler.density), 2.5 * (options["window"] == "kaiser")) ** 2
    scene = replace(scene, doppler=replace(scene.doppler, density=taper))

    is_water, sea = _water(rng, step, _KINDS[seed % len(_KINDS)]), _sea(rng, step)
    power, band = np.where(is_water, sea, _land(rng, step)), band_of(scene, _SHAPE)[0]
    data = np.fft.ifft2(np.fft.fft2(np.sqrt(power / 2) * (rng.normal(size=(*_SHAPE, 2)) @ [1, 1j])) * band)
    data = (data / np.sqrt((band**2).mean())).astype(np.complex64)

    inland = distance_transform_edt(~is_water, step)
    for place in rng.permutation(np.argwhere((inland > 40) & (inland < 120)))[:4]:  # sheds and cranes by the water
        add_hull(data, scene, place, rng.uniform(0, 1.5 * inland[*place]), 10 ** rng.uniform(1.6, 2.4), rng, 0)

    room, ships = distance_transform_edt(is_water, step) if not is_water.all() else np.full(_SHAPE, 1e3), []
    places = np.argwhere(room > 35)
    for place in places[rng.choice(len(places), 14, p=(p := room[*places.T] ** -0.7) / p.sum())] if len(places) else ():
        length, axis = rng.uniform(30, min(260, 40 * step.min())) * (rng.random() > 0.1), rng.uniform(0, np.pi)
        abeam = rng.uniform(55, 130) * np.array([-np.sin(axis), np.cos(axis)]) * (1 + length / 500) / step
        if any(np.hypot(*(ship["place"] - place) * step) < 320 for ship in ships):
            continue
        for centre in [place, np.rint(place + abeam).astype(int)][: 1 + (length > 80 and rng.random() < 0.4)]:
            keel = centre + np.outer(np.linspace(-0.5, 0.5, 9), length * np.array([np.cos(axis), np.sin(axis)]) / step)
            if ((keel >= 0) & (keel < _SHAPE)).all() and room[*keel.astype(int).T].min() > 20 + length / 13:
                level = np.sqrt(sea[*centre]) * 10 ** rng.uniform(1.35, 2.4)
                ships.append(add_hull(data, scene, centre, length, level, rng, 6, axis) | {"place": centre})
    return Example(f"drawn {seed}", "drawn", replace(image, data=data), ships)


def _waves(rng: np.random.Generator, side: np.ndarray) -> np.ndarray:
    """Of unit deviation, with features of `side` pixels."""
    field = gaussian_filter(rng.normal(size=_SHAPE), side, mode="wrap", truncate=3)
    return field / field.std()


def _water(rng: np.random.Generator, step: np.ndarray, kind: str) -> np.ndarray:
    rows, columns = np.ogrid[: _SHAPE[0], : _SHAPE[1]]

    def strip(half: float, bend: float) -> np.ndarray:
        places = (rows - rng.uniform(80, 480)) * step[0] + 1j * (columns - rng.uniform(80, 480)) * step[1]
        places *= np.exp(2j * np.pi * rng.random())
        return abs(places.imag + bend * np.sin(places.real / rng.uniform(300, 900))) < half

    if kind == "rivers":
        return np.any([strip(rng.uniform(45, 200), 150) for _ in range(2)], axis=0)
    if kind in ("sea", "land"):
        return np.full(_SHAPE, kind == "sea")
    shore = _waves(rng, np.minimum(300 / step, 60)) + 0.08 * _waves(rng, 25 / step) - (0.3 if kind == "coast" else 1.5)
    walls = np.any([strip(rng.uniform(6, 25), 0) for _ in range(5)], axis=0)
    return (shore < 0) & ~(walls & ((kind == "causeways") | (shore > -0.6)))


def _sea(rng: np.random.Generator, step: np.ndarray) -> np.ndarray:
    swell = rng.uniform(0, 3) * (rng.random() < 0.4) * _waves(rng, rng.uniform(10, 50, 2) / step)
    patches = rng.uniform(-12, 10) * (rng.random() < 0.6) / 2
    patches *= np.tanh(10 ** rng.uniform(0, 2.5) * (_waves(rng, rng.uniform(25, 70, 2)) - 0.7))
    return 10 ** ((swell + patches - np.median(patches)) / 10)


def _land(rng: np.random.Generator, step: np.ndarray) -> np.ndarray:
    level = rng.uniform(6, 20) + sum(rng.uniform(1, 3) * _waves(rng, side / step) for side in (rng.uniform(6, 20), 90))
    buildings = (rng.random(_SHAPE) < rng.uniform(0, 3e-5) * step.prod()) * 10 ** rng.uniform(1, 2.3, _SHAPE)
    return 10 ** (level / 10) * (1 + buildings)

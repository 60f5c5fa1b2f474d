"""Scenes with known ships, for fitting and scoring the detector. `data` is the folder of real recordings."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import PIL.Image

import gpusar
from gpusar.modes.ships.detection.looks import take_looks
from gpusar.modes.ships.detection.scene import Scene, survey
from gpusar.modes.ships.detection.water import map_water

_PATCH = 192
_BAY = [
    (0, 0),
    (0.024, 564),
    (0.129, -618),
    (0.233, -1069),
    (0.527, -1071),
    (0.682, -800),
    (-0.117, 982),
    (-0.125, 1704),
]
_AFLOAT = np.array([(494, 516), (858, 781)])  # model-labelled as possible vessels in the harbour of `stanley`
_VESSELS = len(_BAY)
_BAY += [(0.709, 141), (0.734, 693), (-0.027, -924)]  # ghosts, which a later test removes


class Example(NamedTuple):
    name: str
    group: str
    image: gpusar.Image
    ships: list[dict]  # each has a `box`: top, left, bottom and right, in pixels
    is_complete: bool = True  # false where ships may be unlabelled


def is_held_out(name: str) -> bool:
    """A third of the pictures, which nothing is fitted to."""
    return hashlib.sha256(name.encode()).digest()[0] % 3 == 0


def pictures(data: Path, *, held_out: bool) -> Iterator[Example]:
    for name, entry in json.loads((data / "ships/labels.json").read_text()).items():
        if is_held_out(name) == held_out:
            path = data / "ships/images" / name
            pixels = np.load(path) if path.suffix == ".npy" else np.array(PIL.Image.open(path).convert("L"))
            group = entry["set"] + {None: "", True: " inshore", False: " offshore"}[entry["inshore"]]
            image = gpusar.Image(pixels, pixel_spacing=entry["pixel"])
            yield Example(name, group, image, entry["ships"], entry["set"] == "ssdd")


def radarsat(data: Path, name: str) -> Example:
    image = gpusar.focus(gpusar.read(data / f"{name}.mat"))
    places = np.add(_BAY, (-3.520, 994_857)) if name == "englishbay" else np.zeros((0, 2))
    centres = np.stack([np.searchsorted(image.azimuth, places[:, 0]), np.searchsorted(image.range, places[:, 1])], 1)
    if name == "stanley":
        return Example(name, "coast", image, [{"box": [*(at - 10), *(at + 10)], "is_optional": True} for at in _AFLOAT])
    boxes = [{"box": [*(centre - 22), *(centre + 22)], "is_loose": True} for centre in centres]
    return Example(
        name, "coast", image, [box | {"is_optional": number >= _VESSELS} for number, box in enumerate(boxes)]
    )


def chips_of(example: Example, seed: int) -> Iterator[Example]:
    """Each ship alone, with little water round it."""
    image, rng = example.image, np.random.default_rng(seed)
    for ship in example.ships:
        first, last = np.reshape(ship["box"], (2, 2)) + rng.uniform(4, 30, (2, 2)) * [[-1], [1]]
        rows, columns = map(slice, first := first.clip(0).astype(int), last.astype(int))
        part = replace(
            image, data=image.data[rows, columns].copy(), azimuth=image.azimuth[rows], range=image.range[columns]
        )
        yield Example(example.name, "chip", part, [ship | {"box": ship["box"] - np.tile(first, 2)}])


def cropped(example: Example, seed: int) -> Example:
    """A part of it, whose edges cut through piers and shores."""
    image, rng = example.image, np.random.default_rng(seed)
    corner, size = rng.integers(0, (1000, 1100)), rng.integers(300, 700, 2)
    rows, columns = map(slice, corner, corner + size)
    part = replace(
        image, data=image.data[rows, columns].copy(), azimuth=image.azimuth[rows], range=image.range[columns]
    )
    ships = [ship | {"box": ship["box"] - np.tile(corner, 2)} for ship in example.ships]
    is_shown = [(ship["box"][2:] > 0).all() and (ship["box"][:2] < size).all() for ship in ships]
    return Example(
        f"{example.name} {seed}", "crop", part, [ship for ship, shown in zip(ships, is_shown, strict=True) if shown]
    )


def as_amplitude(example: Example, looks: int) -> Example:
    """As a detected product, with the power of `looks` x `looks` pixels averaged."""
    data, step = example.image.data, survey(example.image).sensor.step
    recorded = np.nan_to_num(survey(example.image).recorded_share(*np.ogrid[: len(data), : data.shape[1]]))
    power = np.where(recorded > 0.3, np.abs(data) ** 2 / np.maximum(recorded, 0.3), 0)
    power = power[: len(data) // looks * looks, : data.shape[1] // looks * looks]
    pixels = np.sqrt(power.reshape(len(power) // looks, looks, -1, looks).mean(axis=(1, 3)))
    ships = [ship | {"box": np.divide(ship["box"], looks)} for ship in example.ships]
    return Example(
        example.name, f"{example.group} amplitude", gpusar.Image(pixels.astype("f4"), pixel_spacing=looks * step), ships
    )


def simulated_coast(seed: int) -> Example:
    echoes = gpusar.sim.coast(seed)
    image, truth = gpusar.focus(echoes), echoes.truth
    times = truth["azimuth"] - truth["radial_velocity"] * truth["range"] / echoes.radar.velocity**2
    centres = np.stack([np.searchsorted(image.azimuth, times), np.searchsorted(image.range, truth["range"])], 1)
    halves = np.stack([truth["length"] / 2 + 60, truth["length"] / 4 + 10], 1)
    boxes = np.hstack([centres - halves, centres + halves])
    return Example(f"coast {seed}", "simulated", image, [{"box": box, "is_loose": True} for box in boxes])


def planted(example: Example, seed: int, count: int = 30) -> Example:
    """With two rivers cut through it, and hulls at random on those and on its water, often near the shore."""
    from scipy.ndimage import distance_transform_edt

    rng, scene = np.random.default_rng(seed), survey(example.image)
    sensor, data = scene.sensor, example.image.data.copy()
    looks = take_looks(data, sensor)
    water = map_water(looks, sensor, True)

    def in_pixels(blocks: np.ndarray) -> np.ndarray:
        return blocks.repeat(sensor.block[0], 0).repeat(sensor.block[1], 1)[: len(data), : data.shape[1]]

    sea = in_pixels(water.sea * np.sqrt(np.nan_to_num(looks.coverage) * sensor.speckle))
    rows, columns = np.ogrid[: len(data), : data.shape[1]]
    is_river = np.zeros(data.shape, bool)
    for turn, row, column, half in rng.uniform((0, 500, 200, 50), (np.pi, 1100, 1200, 160), (2, 4)):
        down, right = (rows - row) * sensor.step[0], (columns - column) * sensor.step[1]
        along, across = down * np.cos(turn) + right * np.sin(turn), right * np.cos(turn) - down * np.sin(turn)
        is_river |= np.abs(across + 150 * np.sin(along / 600)) < half
    is_river &= in_pixels(water.is_land)
    speckle = np.fft.ifft2(band_of(scene, data.shape)[0] * (rng.normal(size=(*data.shape, 2)) @ [1, 1j]))
    data[is_river] = (speckle / speckle.std() * sea)[is_river]

    is_open = is_river | in_pixels(water.is_water & ~water.is_bright)
    room, ships = distance_transform_edt(is_open[::2, ::2], 2 * sensor.step), list(example.ships)
    places = np.argwhere((room > 30) & in_pixels(looks.coverage > 0.3)[::2, ::2])
    chance = 1 / room[*places.T] + 0.02 * is_river[*(2 * places.T)]
    for place in 2 * places[rng.choice(len(places), 3 * count, p=chance / chance.sum())]:
        length = min(rng.uniform(30, 260), 2 * room[*place // 2] + 20 * is_river[*place]) * (rng.random() > 0.1)
        apart = min((np.abs(np.reshape(s["box"], (2, 2)).mean(0) - place).max() for s in ships), default=99)
        if apart > 60 and len(ships) < count + len(example.ships):
            ships.append(add_hull(data, scene, place, length, sea[*place] * 10 ** rng.uniform(1.25, 2.3), rng))
    return Example(f"{example.name} {seed}", "planted", replace(example.image, data=data), ships)


def open_sea(radar: gpusar.Radar, seed: int, faintest_db: float = 20) -> Example:
    """Points and hulls of up to 34 dB more than the faintest, many of them smeared."""
    rng = np.random.default_rng(seed)
    noise = (rng.normal(size=(1600, 800, 2)) @ [1, 1j]).astype(np.complex64)
    image = gpusar.focus(gpusar.Echoes(noise, radar), pad=bool(seed % 2))
    scene, data, sea = survey(image), image.data.copy(), image.data.std()
    ships = []
    for place in np.mgrid[100:1600:230, 80:800:160].reshape(2, -1).T:
        if scene.recorded_share(*place) < 0.3:
            continue
        length = rng.uniform(10, min(250, 70 * scene.sensor.step.min())) * (rng.random() > 0.5)
        ships.append(
            add_hull(data, scene, place, length, sea * 10 ** (faintest_db / 20 + 1.7 * rng.random() ** 2), rng, 30)
        )
    return Example(f"sea {seed}", "simulated", replace(image, data=data), ships)


def add_hull(
    data: np.ndarray,
    scene: Scene,
    place: np.ndarray,
    length: float,
    level: float,
    rng,
    fastest: float = 12,
    axis: float | None = None,
) -> dict:
    """A few even scatterers on a line, or many uneven ones on a deck. The brightest peaks at `level` when sharp."""
    count = 1 if not length else int(rng.choice([5, 8, 20, 60]))
    axis, along = rng.uniform(0, np.pi) if axis is None else axis, np.linspace(-0.5, 0.5, count) * length
    offsets = (along + 1j * rng.uniform(-0.5, 0.5, count) * length / 6.5 * (count > 5)) * np.exp(1j * axis)
    down, right = offsets.real / scene.sensor.step[0], offsets.imag / scene.sensor.step[1]
    gains = rng.uniform(0.5, 1, count) if count <= 8 else 10 ** rng.normal(0, 0.25, count)
    gains = level * gains / gains.max() * np.exp(2j * np.pi * rng.random(count))
    band, doppler = band_of(scene, (_PATCH, _PATCH))
    blur = scene.blur(rng.uniform(-fastest, fastest) * (rng.random() > 0.3), scene.image.range[place[1]])
    smear = abs(blur) * scene.dwell_band * scene.geometry.prf
    blur, smear = np.multiply((blur, smear), min(1, 70 / max(smear, 1)))
    cycles = np.outer(doppler / scene.geometry.prf, down + _PATCH // 2) - 0.5 * blur * doppler[:, None] ** 2
    across = np.exp(-2j * np.pi * np.outer(right + _PATCH // 2, np.fft.fftfreq(_PATCH)))
    patch = np.fft.ifft2((np.exp(-2j * np.pi * cycles) * gains) @ across * band / band.mean())
    first = place - _PATCH // 2
    top, left = np.maximum(first, 0)
    target = data[top : first[0] + _PATCH, left : first[1] + _PATCH]
    target += patch[top - first[0] :, left - first[1] :][: len(target), : target.shape[1]]
    half = np.array([np.abs(down).max() + smear / 2, np.abs(right).max()]) + 1.5 * np.array(scene.sensor.cell)
    return {
        "box": [*(place - half), *(place + half)],
        "length": length,
        "width": length / 6.5,
        "axis": np.degrees(axis),
    }


def band_of(scene: Scene, shape: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    """The amplitude of a point's spectrum, and each row's Doppler from the centroid."""
    doppler = scene.geometry.doppler_bins(shape[0])
    down = np.interp(doppler, scene.doppler.frequency, scene.doppler.density)
    share = np.fft.fftfreq(shape[1]) * scene.resolution[1] * scene.chirp.width() + 0.5
    across = np.interp(share, scene.chirp.frequency, scene.chirp.density, 0, 0)
    return np.sqrt(np.outer(down, across)), doppler - scene.geometry.centroid

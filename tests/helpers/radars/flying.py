"""Radars on aircraft."""

import warnings
from dataclasses import replace

import numpy as np

import gpusar
from gpusar import sim
from helpers.scenes import C, peak_db

CARRIERS = 1.3e9, 3.2e9, 5.4e9, 9.6e9, 16.7e9
HULL = (0, 0, 1), (-12, -5, 0.5), (-6, 2, 0.5), (7, 6, 0.5), (12, -2, 0.5)


def aircraft(rng, *, oversampling=(1.2, 1.8), aperture=(250, 500), bands=(60e6, 100e6, 150e6)):
    """The radar, and the pulses between the first nulls of its beam. Its near range is 64 gates before the scene."""
    carrier, band, speed, antenna = rng.choice(CARRIERS), rng.choice(bands), rng.uniform(60, 250), 0
    while not 0.4 < antenna < 6:
        ratio, distance, pulses = rng.uniform(*oversampling), rng.uniform(2e3, 15e3), rng.uniform(*aperture)
        antenna = np.sqrt(4 * ratio * distance * C / carrier / pulses)
    radar = gpusar.Radar(
        carrier_frequency=carrier, sample_rate=1.2 * band, chirp_rate=rng.choice([-1, 1]) * band / 1e-6,
        pulse_duration=1e-6, range_compressed=bool(rng.random() < 0.6), prf=ratio * 2 * speed / antenna, velocity=speed,
        near_range=distance - 64 * C / (2.4 * band), altitude=distance * np.cos(rng.uniform(0.55, 1.2)),
        antenna_length=antenna,
    )  # fmt: skip
    return radar, distance, pulses


def sway(rng, most):
    """None for a third of the flights."""
    sizes, rates, phases = rng.uniform(0, most, 3), rng.uniform(0.5, 2, 3), rng.uniform(0, 7, 3)
    return None if rng.random() < 1 / 3 else lambda t: sizes[:, None] * np.sin(np.outer(rates, t) + phases[:, None])


def focus(rng):
    radar, distance, _ = aircraft(rng)
    scene = {"crab_deg": rng.uniform(-3, 3), "noise_db": rng.uniform(-40, -10)}
    straight, swaying = (
        gpusar.focus(sim.flight(radar, (1024, 128), [(0, distance, 0)], sway=own, **scene)).data
        for own in (None, sway(rng, 1.5))
    )
    assert abs(peak_db(swaying) - peak_db(straight)) < 0.7


def hull(x, distance, along, radial, amplitude=1.0):
    return [(x + ahead, distance + beyond, 0, along, radial, amplitude * size) for ahead, beyond, size in HULL]


def listed(scene):
    """What is rejected is missed, but not in silence."""
    if scene.rejected:
        warnings.warn("an object was rejected", stacklevel=1)
    return scene.ships


def ships(rng):
    radar, distance, pulses = aircraft(rng)
    along, is_empty = rng.uniform(-8, 8), rng.random() < 0.2
    level = 10 * np.log10(pulses / 3) - rng.uniform(24, 45)  # so that the ship is that far over the focused sea
    points = [] if is_empty else hull(0, distance + 40, along, rng.uniform(-0.003, 0.003) * radar.velocity)
    scene = {"clutter_db": level - 1, "noise_db": level - 7, "seed": int(rng.integers(1000))}
    found = listed(gpusar.ships(sim.flight(radar, (2048, 256), points, sway=sway(rng, 1.5), **scene), method="rd"))
    assert len(found) == (not is_empty), f"{len(found)} ships"
    for ship in found:
        assert abs(ship.range - distance - 40) < 10
        assert abs(ship.along_track_velocity - along) < max(1, 3 * ship.along_track_velocity_error), ship


def vsar(rng):
    radar, distance, pulses = aircraft(rng, oversampling=(2.05, 2.6), aperture=(500, 900))
    channels, is_empty, has_sea = int(rng.integers(2, 9)), rng.random() < 0.2, rng.random() < 0.75
    gaps = radar.antenna_length * (rng.uniform(0.6, 1.5, channels - 1) if rng.random() < 0.3 else rng.uniform(0.6, 1.5))
    radar = replace(radar, channel_positions=np.append(0, np.cumsum(np.resize(gaps, channels - 1))))
    blind = C / radar.carrier_frequency * radar.velocity / np.mean(gaps)
    radial, along = rng.choice([-1, 1]) * rng.uniform(0.18, 0.4) * blind, rng.uniform(-8, 8)
    noise = 10 * np.log10(pulses / 3 * channels) - rng.uniform(26, 48)
    scene = {"noise_db": noise, "seed": int(rng.integers(1000)), "sway": sway(rng, 0.7)}
    if has_sea:
        scene |= {"clutter_db": noise + rng.uniform(5, 20), "crab_deg": rng.uniform(-3, 3), "mismatch": (1, 0.5, 0.2)}
    points = [] if is_empty else hull(0, distance, along, radial)
    found = gpusar.vsar(sim.flight(radar, (channels, 1536, 128), points, **scene), imager="rd").ships
    assert len(found) == (not is_empty), f"{len(found)} ships"
    crab = np.sin(np.radians(scene.get("crab_deg", 0))) * np.sqrt(1 - (radar.altitude / distance) ** 2)
    for ship in found:
        miss = abs(ship.radial_velocity - radial - along * crab)
        assert miss < max(0.02 * blind, 4 * ship.radial_velocity_error) < 0.2 * blind, (ship, radial, blind)
        assert abs(ship.along_track_velocity - along) < 1.5, (ship, along)


def elevation(rng):
    radar, distance, pulses = aircraft(rng, oversampling=(1.3, 2.2), bands=(100e6, 150e6))
    channels, wavelength, has_sea = (
        int(rng.choice([6, 8, 12, 16, 24])),
        C / radar.carrier_frequency,
        rng.random() < 0.75,
    )
    spacing, look = wavelength * rng.uniform(0.5, 1.5), np.arccos(radar.altitude / distance)
    radar = replace(radar, channel_spacing=spacing, boresight_deg=np.degrees(look) + rng.uniform(-3, 3))
    beam = wavelength / (channels * spacing) * distance * np.sin(look)  # m of height
    masts = [(x, distance + beyond, rng.uniform(0, 80)) for x, beyond in ((0, -20), (15, 70), (-15, 150))][
        : rng.integers(4)
    ]
    noise = 10 * np.log10(pulses / 3) - rng.uniform(33, 50)
    scene = {
        "noise_db": noise,
        "seed": int(rng.integers(1000)),
        "sway": sway(rng, 0.5),
        "round_earth": rng.random() < 0.5,
    }
    if has_sea:
        steady, wobble = rng.uniform(-1, 1, 2)
        scene |= {"clutter_db": noise + rng.uniform(0, 8), "mismatch": (1, rng.uniform(0, 3), 0.1)}
        scene |= {"roll_deg": lambda t: steady + wobble * np.sin(t)}
    found = listed(gpusar.elevation(sim.flight(radar, (channels, 768, 256), masts, **scene), imager="rd"))
    assert len(found) == len(masts), f"{len(found)} ships for {len(masts)}"
    for ship, mast in zip(sorted(found, key=lambda ship: ship.range), masts, strict=True):
        assert abs(ship.height - mast[2]) < max(3, 0.025 * beam), (ship.height, mast, beam)


def dbs(rng):
    carrier, band, speed, width = (
        rng.choice(CARRIERS[2:]),
        rng.choice([10e6, 20e6]),
        rng.uniform(60, 200),
        rng.uniform(2, 4),
    )
    distance, spread = rng.uniform(6e3, 20e3), 2 * speed * carrier / C * np.radians(width)
    prf = max(spread * rng.uniform(4, 10), 270 * speed / np.sqrt(distance * C / carrier))
    radar = gpusar.Radar(
        carrier_frequency=carrier, sample_rate=1.2 * band, chirp_rate=band / 5e-6, pulse_duration=5e-6, prf=prf,
        velocity=speed, altitude=distance * rng.uniform(0.1, 0.5), beam_width_deg=width,
    )  # fmt: skip
    angles = rng.uniform(-40, 25) + 0.8 * width * np.arange(7)
    bearings, out = (
        np.radians(rng.uniform(angles[1], angles[-2], 3)),
        np.sqrt((distance + 150 * np.arange(1, 4)) ** 2 - radar.altitude**2),
    )
    points, noise, drift = (
        out[:, None] * np.column_stack([np.sin(bearings), np.cos(bearings)]),
        -rng.uniform(0, 40),
        rng.uniform(-3, 3, (3, 1)),
    )
    scene = {
        "noise_db": noise,
        "clutter": rng.choice([None, -12.0]),
        "raw": rng.random() < 0.5,
        "seed": int(rng.integers(1000)),
    }
    ground = gpusar.dbs(
        sim.scan(
            points, angles_deg=angles, gates=112, near_range=distance, radar=radar, sway=lambda t: drift * t, **scene
        )
    )
    cell = distance * C / carrier * prf / (2 * speed * 128) / np.cos(bearings)
    assert (misplaced(ground, points) < np.maximum(cell / 2, C / (2 * band))).all(), (misplaced(ground, points), cell)


def misplaced(ground, points):
    """m from each point to the brightest pixel near its range, and within 450 m."""
    x, y = np.meshgrid(ground.x, ground.y)
    apart = np.hypot(x - points[:, :1, None], y - points[:, 1:, None])
    is_near = (apart < 450) & (abs(np.hypot(x, y) - np.hypot(*points.T)[:, None, None]) < 60)
    brightest = (np.nan_to_num(ground.image) * is_near).reshape(len(points), -1).argmax(axis=1)
    return apart.reshape(len(points), -1)[np.arange(len(points)), brightest]

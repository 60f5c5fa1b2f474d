"""Radars on the ground, that image aircraft."""

from dataclasses import replace

import numpy as np
from scipy import fft, ndimage

import gpusar
from gpusar import sim
from helpers.scenes import C

NEAR = 15e3


def chirping(carrier, band, prf, **keys):
    """Its chirps are 48 samples long."""
    chirp = {"chirp_rate": band**2 / 40, "pulse_duration": 40 / band}
    return gpusar.Radar(carrier_frequency=carrier, sample_rate=1.2 * band, prf=prf, **chirp, **keys)


def noise_for(snr_db):
    """Per raw sample, that leaves a unit scatterer so far over it when compressed."""
    return 10 * np.log10(48) - snr_db


def record(radar, targets, snr_db, *, shape=(512, 256), seed=0):
    """Raw pulses of one channel. The aircraft's ranges are from the middle of the window."""
    middle = NEAR + shape[1] * C / (4 * radar.sample_rate)
    targets = [replace(target, range=middle + target.range) for target in targets]
    scene = {"shape": (1, *shape), "delays": [0], "noise_db": noise_for(snr_db), "seed": seed, "radar": radar}
    echoes = sim.subpulses(targets, near_range=NEAR, **scene)
    return gpusar.Echoes(echoes.data[0], replace(echoes.radar, range_compressed=False), echoes.times)


def peaks_db(image, count=12):
    """The mean of the brightest peaks, between the samples too, over what a unit scatterer has if it is in focus."""
    profiles = fft.ifft(fft.ifftshift(image, 0), axis=0)
    fine = abs(2 * fft.ifft(fft.fftshift(fft.fft(fft.fft(profiles, 4 * len(image), axis=0)), 1), 2 * image.shape[1]))
    return (
        20
        * np.log10(
            np.sort(fine[fine == ndimage.maximum_filter(fine, (9, 5), mode="wrap")])[-count:] / len(image)
        ).mean()
    )


def isar(rng):
    carrier, band, pulses = (
        rng.choice([5.4e9, 9.6e9, 16.7e9, 35e9]),
        rng.choice([200e6, 400e6, 600e6]),
        int(rng.choice([256, 512])),
    )
    prf, wavelength = rng.uniform(300, 1000), C / carrier
    turn = wavelength / (2 * rng.uniform(0.16, 0.6) * 512 / pulses)  # for such a resolution
    walk, sweep = rng.uniform(-40, 40) * C / (2.4 * band), rng.uniform(-0.8, 0.8) * prf
    duration = pulses / prf
    motion = {
        "radial_velocity": walk / duration,
        "acceleration": sweep / duration * wavelength / 2,
        "spin": turn / duration,
    }
    snr_db = rng.choice([rng.uniform(-4, 2), rng.uniform(2, 40)])
    echoes = record(
        chirping(carrier, band, prf),
        [sim.Aircraft(beam=0, range=0, **motion)],
        snr_db,
        shape=(pulses, 256),
        seed=int(rng.integers(1000)),
    )
    target = gpusar.isar(echoes, method="rd")
    assert peaks_db(target.image) > -3, (peaks_db(target.image), snr_db)
    if target.turn_rate is not None:
        assert abs(target.turn_rate / motion["spin"] - 1) < 0.15, (target.turn_rate, motion, snr_db)


def multibeam(rng):
    carrier, band, beams = rng.choice([3.2e9, 5.6e9, 10e9]), rng.choice([150e6, 200e6, 400e6]), int(rng.integers(2, 6))
    channels, width = int(rng.integers(2 * beams + 2, 17)), rng.uniform(2, 5)
    spacing = rng.uniform(0.85, 1) * C / carrier / np.radians(beams * width)
    keys = {"beam_angles_deg": width * (np.arange(beams) - (beams - 1) / 2), "beam_width_deg": width}
    radar, delays = (
        chirping(carrier, band, rng.uniform(400, 1000), channel_spacing=spacing, **keys),
        5e-6 * np.arange(beams),
    )
    gate, lit = C / (2.4 * band), np.flatnonzero(rng.random(beams) < 0.5).tolist()
    targets = [
        sim.Aircraft(
            beam=beam, range=NEAR + gate * rng.uniform(90, 166) - C / 2 * delays[beam], amplitude=rng.uniform(0.5, 1),
            offset=np.radians(width) * rng.uniform(-0.15, 0.15),
            radial_velocity=rng.uniform(-25, 25) * gate * radar.prf / 128,
        )
        for beam in lit
    ]  # fmt: skip
    snr_db = rng.uniform(3, 40)
    scene = {
        "shape": (channels, 128, 256),
        "delays": delays,
        "noise_db": noise_for(snr_db),
        "seed": int(rng.integers(1000)),
    }
    found = gpusar.multibeam(sim.subpulses(targets, near_range=NEAR, radar=radar, **scene)).targets
    assert sorted(one.beam for one in found) == lit, (
        [(one.beam, one.first_column, one.stop_column) for one in found],
        lit,
        snr_db,
    )
    for one, truth in zip(sorted(found, key=lambda one: one.beam), targets, strict=True):
        assert abs(one.range - truth.range) < 8
        assert abs(one.radial_velocity - truth.radial_velocity) < 1.5, (one, truth)

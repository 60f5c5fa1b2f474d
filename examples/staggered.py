"""Redraw the figures and tables of the MBLCFD paper from our own simulations. Needs Matplotlib.

    python examples/staggered.py OUTPUT_FOLDER [RECORDING]

Figures 13 to 15 use RECORDING, raw echoes with even pulses and ships in them; without it, the simulated coast.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
from figures import panels, save, show
from matplotlib.figure import Figure

import gpusar
from gpusar import sim, timing

C = 299_792_458.0
INTERVALS, PULSE = np.linspace(520e-6, 497e-6, 24), 5e-6
SHIPS = {1: "rough", 2: "roll"}
RIVALS = ("icba", "spwvd", "ctfd", "fit")


def entropy(power: np.ndarray) -> float:
    return gpusar.metrics.entropy(np.sqrt(power))


def spectra() -> Figure:
    figure, axes = panels(2, "Fig. 2: staggered pulses, taken as even, leave replicas")
    for side, speed in zip(axes, (0, 30), strict=True):
        times = timing.pulse_times(np.linspace(577e-6, 439e-6, 24), 2048)
        tone = np.exp(2j * np.pi * (20 - 15.36 * speed) * times) * np.hanning(2048)
        spectrum = np.abs(np.fft.fftshift(np.fft.fft(tone)))
        side.plot(np.fft.fftshift(np.fft.fftfreq(2048, 508e-6)), 20 * np.log10(spectrum / spectrum.max()), lw=0.7)
        side.set(title=f"one Doppler of a point at {speed} m/s", xlabel="Hz", ylabel="dB", ylim=(-80, 3))
    return figure


def blind_map() -> Figure:
    ranges = np.arange(820e3, 860e3, 10)
    losses, (figure, axes) = timing.check(INTERVALS, PULSE, ranges), panels(3, "Fig. 4: the cycle and what it loses")
    axes[0].plot(1e6 * np.tile(INTERVALS, 3), ".")
    axes[0].set(xlabel="pulse", ylabel="interval (us)")
    axes[1].imshow(losses.lost, extent=(820, 860, 24, 0), aspect="auto", cmap="gray_r", interpolation="nearest")
    axes[1].set(xlabel="range (km)", ylabel="pulse of the cycle")
    axes[2].plot(ranges / 1e3, 100 * losses.share)
    axes[2].set(xlabel="range (km)", ylabel="lost (%)")
    return figure


def stop_and_go(radar: gpusar.Radar) -> Figure:
    from scipy.interpolate import CubicHermiteSpline

    path = CubicHermiteSpline(radar.orbit[:, 0], radar.orbit[:, 1:4] - [0, 0, 6371e3], radar.orbit[:, 4:])
    times, (figure, axes) = np.linspace(-0.26, 0.26, 201), panels(2, "Fig. 5: the error of assuming stop and go")

    def distance(when: np.ndarray) -> np.ndarray:
        return np.linalg.norm(path(when), axis=1)

    flight = 2 * distance(times) / C
    for side, stamp, title in zip(axes, (0, 0.5), ("pulses stamped as they leave", "at mid-flight"), strict=True):
        miss = distance(times) + distance(times + flight) - 2 * distance(times + stamp * flight)
        side.plot(times, 2 * np.pi * radar.carrier_frequency / C * miss)
        side.set(title=title, xlabel="time (s)", ylabel="rad", ylim=(-12, 12))
    return figure


def reconstructions(number: int) -> Figure:
    echoes = sim.staggered([SHIPS[number]], system="long_pulse", noise_db=None)
    centroid = -2 * echoes.truth["radial_velocity"][0] * echoes.radar.carrier_frequency / C
    echoes = replace(echoes, radar=replace(echoes.radar, doppler_centroid=centroid))
    figure, axes = panels(3, f"Fig. {5 + number}: ship {number} over the whole azimuth extent, 65 dB", 6)
    for side, (name, title) in zip(
        axes, [("none", "none"), ("plain", "plain BLU"), ("centroid", "centroid BLU")], strict=True
    ):
        pixels = gpusar.focus(echoes, window="hann", reconstruction=name).data[:2048, 56:96]
        show(side, (np.abs(pixels) ** 2).reshape(256, 8, -1).max(axis=1), title, 65)
    return figure


def pictures(scenes: dict, index: int = 0) -> dict[str, np.ndarray]:
    chips = {method: scene.ships[index].chip for method, scene in scenes.items()}
    frames = {method: chip.frames[len(chip.frames) // 2] for method, chip in chips.items()}
    return {"defocused": np.abs(next(iter(chips.values())).before) ** 2} | frames


def compare(shown: dict[str, np.ndarray], title: str) -> Figure:
    figure, axes = panels(len(shown), title)
    for side, (name, power) in zip(axes, shown.items(), strict=True):
        show(side, power, f"{name}, H = {entropy(power[::2]):.2f}")
    return figure


def lobe(power: np.ndarray, metres_per_row: float) -> tuple[float, float, float]:
    """Width (m), PSLR and ISLR (dB) in azimuth of the tallest mast's top, which stands alone at the nearest range."""
    tops = power.max(axis=0)
    first = np.flatnonzero(tops > tops.max() / 8)[0]
    cut = power[:, first + tops[first : first + 3].argmax()].astype(float)
    near = np.interp(cut.argmax() + np.linspace(-20, 20, 801), np.arange(len(cut)), cut / cut.max())
    rising = [
        np.append(np.flatnonzero((np.diff(side) >= 0) & (side[:-1] < 0.5)), 400)[0]
        for side in (near[400::-1], near[400:])
    ]
    main = (np.arange(801) >= 400 - rising[0]) & (np.arange(801) <= 400 + rising[1])
    outside = near[~main] if near[~main].any() else np.array([np.nan])  # `fit` draws no sidelobes
    return (
        (near[main] > 0.5).sum() / 20 * metres_per_row,
        10 * np.log10(outside.max()),
        10 * np.log10(outside.sum() / near[main].sum()),
    )


def pasted_back(scene) -> Figure:
    chip, image = scene.ships[0].chip, scene.image
    top, left = np.searchsorted(image.azimuth, chip.azimuth[0] - 1e-6), np.searchsorted(image.range, chip.range[0])
    frame = chip.frames[len(chip.frames) // 2, ::2]
    figure, axes = panels(2, "Fig. 11: the frame pasted into the scene")
    for side, share in zip(axes, (0.25, 0), strict=True):
        power = np.abs(image.data[top - 60 : top + len(frame) + 60, left - 40 : left + frame.shape[1] + 40]) ** 2
        rows = slice(round(share * len(frame)), len(frame) - round(share * len(frame)))
        power[60:-60, 40:-40][rows] = frame[rows] * power.max() / frame.max()
        show(side, power, "too small a window" if share else "the whole chip")
    return figure


def against_noise() -> Figure:
    levels, (figure, (axes,)) = np.arange(-30, 21, 5), panels(1, "Fig. 12: entropy also falls when scatterers are lost")
    for method in RIVALS:
        frames = [
            gpusar.isar(sim.profiles("rough", noise_db=-snr), method=method, frames=[], compensate=False).frames
            for snr in levels
        ]
        axes.plot(levels, [entropy(frame) if frame.any() else np.nan for frame in frames], "o-", label=method)
    axes.set(xlabel="a scatterer over the noise, per pulse (dB)", ylabel="entropy")
    axes.legend()
    return figure


def made_staggered(echoes: gpusar.Echoes) -> tuple[gpusar.Echoes, Figure]:
    original = gpusar.focus(echoes)
    echoes = replace(echoes, radar=original.radar)
    staggered = sim.restagger(echoes, np.linspace(1.12, 0.88, 18) / (1.3 * echoes.radar.prf))
    figure, axes = panels(3, f"Fig. 13: made staggered, with {1 - staggered.valid.mean():.1%} of the samples lost", 5)
    images = original, gpusar.focus(staggered, reconstruction="none"), gpusar.focus(staggered)
    for side, image, title in zip(axes, images, ("original", "no reconstruction", "BLU"), strict=True):
        show(side, np.minimum(np.abs(image.data) ** 2, 1000 * np.median(np.abs(image.data) ** 2)), title, 42)
    return staggered, figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("output", type=Path)
    parser.add_argument("recording", nargs="?")
    chosen = parser.parse_args()
    source = gpusar.read(chosen.recording) if chosen.recording else sim.coast()
    radar = sim.staggered([]).radar
    figures = {"02": spectra(), "04": blind_map(), "05": stop_and_go(radar), "12": against_noise()}
    print(f"Table 1\n{radar}\n\nTable 2: width (m), PSLR, ISLR (dB), entropy")

    for number, name in [*SHIPS.items(), (3, "storm")]:
        echoes = sim.staggered([name])
        scenes = {method: gpusar.ships(echoes, window="hann", snr_db=20, method=method) for method in ("rd", *RIVALS)}
        shown = pictures({method: scenes[method] for method in RIVALS})
        for method, power in shown.items():
            print(
                f"{name:<6} {method:<10}",
                *(f"{v:7.2f}" for v in (*lobe(power, 6670.6 / radar.prf / 2), entropy(power[::2]))),
            )
        if name == "storm":
            figures["08_storm"], figures["11"] = compare(shown, "The same ship in a storm"), pasted_back(scenes["fit"])
            continue
        figures[f"0{5 + number}"] = reconstructions(number)
        figures[f"0{7 + number}"] = compare(shown, f"Fig. {7 + number}: ship {number}")
        if name == "roll":
            figures["10"] = compare(pictures({m: scenes[m] for m in ("rd", "icba", "fit")}), "Fig. 10: a calm sea")

    staggered, figures["13"] = made_staggered(source)
    scenes = {method: gpusar.ships(staggered, method=method) for method in RIVALS}
    print(f"\nTable 3, {chosen.recording or 'simulated'}: entropy")
    for index in range(min(len(scenes["fit"].ships), 2)):
        shown = pictures(scenes, index)
        figures[str(14 + index)] = compare(
            shown, f"Fig. {14 + index}: ship {index + 1} of {Path(chosen.recording or 'a simulation').name}"
        )
        print(f"ship {index + 1}", *(f"{name} {entropy(power[::2]):.2f}" for name, power in shown.items()))
    save(figures, chosen.output)


if __name__ == "__main__":
    try:
        main()
    except (gpusar.Error, OSError) as error:
        raise SystemExit(f"error: {error}") from None

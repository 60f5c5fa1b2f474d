"""Redraw the figures of Chen et al.'s paper on Doppler beam sharpening. All are simulated. Needs Matplotlib.

python examples/dbs.py OUTPUT_FOLDER
"""

import numpy as np
from figures import output_folder, panels, save
from matplotlib.figure import Figure

import gpusar
from gpusar import sim

METHODS, PRF = ("fft", "relax", "apes", "burg"), 2500
WINGS = (60, 80), (88, 80), (130, 40), (158, 40), (200, 0), (60, -160), (110, -200)
AIRCRAFT = [(0, 9400 + y) for y in range(-160, 161, 40)] + [(s * x, 9400 + y) for x, y in WINGS for s in (-1, 1)]
PATCH = [-400, 400, 9150, 9650]


def tones(trials: int) -> np.ndarray:
    rng, time = np.random.default_rng(1), np.arange(128)[:, None] / PRF
    pair = sum(np.exp(2j * np.pi * (hertz * time + rng.random(trials))) for hertz in (195, 215))
    return pair + rng.normal(0, 0.05**0.5, (128, 2 * trials)).view(complex)


def two_tones() -> Figure:
    figure, (samples, spectra) = panels(2, "Fig. 3, simulated: 195 and 215 Hz")
    record = tones(1)
    for x, first, name in (gpusar.extrapolate(record, 64, 64)[:, 0], -64, "extended"), (record[:, 0], 0, "measured"):
        samples.plot(first + np.arange(len(x)), x.real)
        spectra.plot(np.arange(330) * PRF / 2048, np.abs(np.fft.fft(x, 2048)[:330]) / len(x), label=name)
    samples.set(xlabel="pulse")
    spectra.set(xlabel="Hz")
    spectra.legend()
    return figure


def predicted_energy() -> Figure:
    (figure, (axes,)), record, added = panels(1, "Fig. 4, simulated"), tones(100), np.arange(16, 257, 16)
    energy = [np.linalg.norm(gpusar.extrapolate(record, count, count)) ** 2 for count in added]
    axes.plot(added / 128, energy / np.linalg.norm(record) ** 2 - 1, "o-")
    axes.set(xlabel="prediction factor per side", ylabel="predicted over measured energy")
    return figure


def entropy(result) -> float:
    return gpusar.metrics.entropy(np.sqrt(np.nan_to_num(result.image)))


def maps(title: str, echoes: gpusar.Echoes, **options) -> tuple[Figure, list[float]]:
    figure, entropies = Figure((10, 5.5), layout="constrained"), []
    figure.suptitle(title)
    for side, method in zip(figure.subplots(2, 2).flat, METHODS, strict=True):
        result = gpusar.dbs(echoes, method=method, **options)
        level = 10 * np.log10(result.image / np.nanmax(result.image) + 1e-9)
        edges = [*result.x[[0, -1]], *result.y[[0, -1]]]
        side.imshow(level, vmin=-35, vmax=0, cmap="gray", origin="lower", extent=edges)
        entropies.append(entropy(result))
        side.set(title=f"{method}, entropy {entropies[-1]:.2f}")
    return figure, entropies


def aircraft(snr_db: float) -> gpusar.Echoes:
    return sim.scan(AIRCRAFT, angles_deg=[0], gates=64, near_range=9560, noise_db=-snr_db)


def curves(title: str, label: str, steps: list, tables: dict[str, list]) -> Figure:
    figure, axes = panels(len(tables), title)
    for side, (name, table) in zip(axes, tables.items(), strict=True):
        side.plot(steps, table, "o-", label=METHODS)
        side.set(title=name, xlabel=label, ylabel="entropy")
        side.legend()
    return figure


def scans() -> dict[str, Figure]:
    def roads(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.where((np.abs(y - 9230 - 0.1 * x) < 35) | (np.abs(x - 1200) < 60), 1e-3, 0.1)

    echoes = sim.scan(
        AIRCRAFT, angles_deg=np.arange(-15, 16, 2.5), gates=96, near_range=9350, noise_db=-18, clutter=roads
    )
    times, figures, tables = np.arange(13 * 128).reshape(13, -1) / PRF, {}, {"fan": [], "patch": []}
    for kept, names in (slice(48, 80), ("10a", "10b")), (slice(32, 96), ("11a", "11b")), (slice(128), ("08", "09")):
        short = gpusar.Echoes(echoes.data[:, kept], echoes.radar, times[:, kept])
        for name, part, area in zip(
            names, tables, ({"pixel_size": 10}, {"pixel_size": 2, "extent": PATCH}), strict=True
        ):
            figures[name], row = maps(
                f"Fig. {name.lstrip('0')}, simulated: {short.data.shape[1]} pulses", short, **area
            )
            tables[part].append(row)
    return figures | {"12": curves("Fig. 12, simulated", "pulses", [32, 64, 128], tables)}


def main() -> None:
    output, levels = output_folder(__doc__), [0, 5, 10, 15, 20]
    drawn = [maps(f"Fig. 6, simulated: {db} dB", aircraft(db), pixel_size=2, extent=PATCH) for db in levels]
    by_snr = curves("Fig. 7, simulated", "SNR (dB)", levels, {"aircraft": [row for _, row in drawn]})
    save({"03": two_tones(), "04": predicted_energy(), "06": drawn[2][0], "07": by_snr} | scans(), output)


if __name__ == "__main__":
    main()

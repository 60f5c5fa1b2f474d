"""Redraw the figures of Zhang and Jiang's paper on velocity SAR, from our own simulations. Needs Matplotlib.

python examples/vsar.py OUTPUT_FOLDER
"""

import warnings
from dataclasses import replace

import numpy as np
from figures import output_folder, panels, save, show
from matplotlib.figure import Figure

import gpusar
from gpusar import sim

CALM, ROUGH = sim.Sea(wind=5, swell_height=1), sim.Sea(wind=15, swell_height=3)
SHIP = sim.Mover(hull=True)


def relief(number: int, sea: sim.Sea) -> Figure:
    figure, surface, km = Figure((8, 4.5), layout="constrained"), sea.surface(), np.arange(120) * 0.025
    axes = figure.add_subplot(projection="3d", xlabel="km", ylabel="km", zlabel="m", zlim=(-12, 12))
    axes.plot_surface(*np.meshgrid(km, km), surface.height[:120, :120], cmap="Blues_r", rstride=1, cstride=1)
    figure.suptitle(
        f"Fig. {number}: wind {sea.wind:g} m/s; Hs {surface.full_hs:.2f} m, {surface.grid_hs:.2f} on the grid"
    )
    return figure


def grey_sea() -> Figure:
    figure, axes = panels(2, "Fig. 5: the surface, 15 km square")
    for side, sea, title in zip(axes, (CALM, ROUGH), ("calm", "rough"), strict=True):
        side.imshow(sea.surface().height, cmap="gray", extent=(0, 15, 15, 0))
        side.set(title=title)
    return figure


def detection() -> Figure:
    figure, axes = panels(3, "Fig. 6: the ship is picked out of a moving sea")
    result = gpusar.vsar(sim.along_track([replace(SHIP, amplitude=3)], clutter_db=0, sea=sim.Sea(swell_height=1)))
    (ship,) = result.ships
    show(axes[0], np.abs(result.image.data) ** 2, "one channel", 25)
    axes[0].plot(ship.column, ship.row, "o", mfc="none", ms=30)
    show(axes[1], np.abs(ship.chip.after) ** 2, "its refocused chip", 25)
    show(axes[2], np.abs(result.composed) ** 2, "at its true place", 25)
    return figure


def spectrum() -> Figure:
    figure, axes = panels(2, "Fig. 7: the velocity spectrum")
    for side, away, title in zip(axes, (1 / 6, 6), ("1/6 m/s, the paper's reading", "6 m/s, its Table 1"), strict=True):
        truth = sim.Mover(radial_velocity=away, along_track_velocity=0)
        chip = gpusar.vsar(sim.along_track([truth], noise_db=None)).ships[0].chip
        side.plot(chip.spectrum_velocities, 10 * np.log10(chip.velocity_spectrum + 1e-6))
        side.set(title=title, xlabel="m/s", ylabel="dB", ylim=(-35, 1))
    return figure


def channels() -> tuple[Figure, Figure]:
    chip = gpusar.vsar(sim.along_track(noise_db=None)).ships[0].chip
    images = np.fft.ifft(np.fft.ifftshift(chip.velocity_cube, axes=0), axis=0)
    (each, axes), (track, (overlay, path)) = panels(4, "Fig. 8: corrected images"), panels(2, "Fig. 9: the track")
    row, column = np.unravel_index(np.abs(images[5]).argmax(), images[5].shape)
    shown = np.abs(images[::3, row - 16 : row + 17, column - 6 : column + 7]) ** 2
    for side, number, picture in zip(axes, (1, 4, 7, 10), shown, strict=True):
        show(side, picture, f"antenna {number}", 20)
    show(overlay, shown.max(axis=0), "overlaid", 6)
    path.plot(chip.track[:, 2], chip.track[:, 1], "o-")
    path.set(title="while in the beam", xlabel="range (m)", ylabel="along track (m)")
    return each, track


def comparison(seeds: int = 5) -> None:
    """The paper claims a gain over one and two channels, but shows none."""
    print("clutter, channels, found, rms error in radial speed (m/s), rms error along track (m)")
    for clutter_db in None, 10, 20:
        cubes = [sim.along_track([replace(SHIP, amplitude=3)], clutter_db=clutter_db, seed=s) for s in range(seeds)]
        for count in 1, 2, 10:
            misses = []
            for echoes in cubes:
                if count == 1:
                    found = gpusar.ships(replace(echoes, data=echoes.data[0]), reject_land=False, method="rd").ships
                else:
                    found = gpusar.vsar(replace(echoes, data=echoes.data[:count]), imager="rd").ships
                if found and found[0].radial_velocity is not None:
                    late = found[0].relocated_azimuth - echoes.truth["azimuth"][0]
                    misses.append((found[0].radial_velocity - SHIP.radial_velocity, echoes.radar.velocity * late))
            rms = np.sqrt(np.mean(np.square(misses), axis=0)) if misses else [np.nan] * 2
            print(f"{clutter_db!s:>5} {count:3} {len(misses)}/{seeds} {rms[0]:7.3f} {rms[1]:7.2f}")


def main() -> None:
    output = output_folder(__doc__)
    figures = relief(3, CALM), relief(4, ROUGH), grey_sea(), detection(), spectrum(), *channels()
    save({f"{number:02}": figure for number, figure in enumerate(figures, 3)}, output)
    with warnings.catch_warnings(action="ignore"):  # that two channels are too few is what it shows
        comparison()


if __name__ == "__main__":
    main()

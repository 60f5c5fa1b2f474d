"""Redraw the figures and tables of Yang et al.'s paper on multi-beam ISAR, from our own simulations. Needs Matplotlib.

python examples/multibeam.py OUTPUT_FOLDER
"""

from dataclasses import replace

import numpy as np
from figures import output_folder, panels, save, show
from matplotlib.figure import Figure

import gpusar
from gpusar import sectors, sim

SLOT_RANGE = 1498.96  # m: echoes of neighbouring subpulses coincide from this far apart
CASES = {"I": (10e3, 0), "II": (10e3, 0.43), "III": (2e3, 0), "IV": (2e3, 0.43)}
PAPER = {"lcmv": (-61.24, -30.57, -45.69, -28.97), "qcqp": (-58.91, -62.66, -60.01, -58.99)}
RADAR = sim.subpulses([], near_range=12e3, shape=(1, 1, 1)).radar


def scene(case: str, beams: tuple[int, ...] = (0, 1, 2), noise_db: float | None = 0) -> gpusar.Echoes:
    distance, offset = CASES[case]
    targets = [
        sim.Aircraft(beam=n, range=distance + (2 - n) * SLOT_RANGE, offset=np.radians(offset), radial_velocity=speed)
        for n, speed in enumerate((2.25, -2.25, 0))
        if n in beams
    ]
    return sim.subpulses(targets, near_range=distance + 2 * SLOT_RANGE - 21.3, noise_db=noise_db)


def coverage() -> Figure:
    figure, axes = panels(2, "Fig. 5: the ranges that each beam sees")
    orders = 1e-5 * np.array([[0, 1, 2], [2, 0, 1], [1, 2, 0]])
    for side, count in zip(axes, (1, 3), strict=True):
        for order in sectors.design(replace(RADAR, subpulse_delays=orders[:count]), 8).coverage(9000) / 1e3:
            side.bar(range(3), order[:, 1] - order[:, 0], 0.95, order[:, 0])
        side.set(title=f"{count} firing order{'s' * (count > 1)}", xlabel="beam", ylabel="km", xticks=range(3))
    return figure


def pointing() -> Figure:
    (figure, axes), errors = panels(2, "Fig. 6: the worst beam's SIR"), np.linspace(0.01, 0.45, 45)
    for side, method in zip(axes, PAPER, strict=True):
        for beams in range(2, 8):
            angles = 6.8 / beams * (np.arange(beams) - (beams - 1) / 2)
            design = sectors.design(replace(RADAR, beam_angles_deg=angles, beam_width_deg=None), 8, method=method)
            side.plot(errors, [design.sir_db(np.radians(error)).min() for error in errors], label=f"{beams} beams")
        side.set(title=method, xlabel="pointing error (degrees)", ylabel="dB", ylim=(0, 60))
    axes[0].legend()
    return figure


def patterns() -> Figure:
    (figure, axes), degrees = panels(3, "Fig. 7: the example system's beams"), np.linspace(-3.4, 3.4, 600)
    for side, method in zip(axes, ("lcmv", "qcqp", "sector"), strict=True):
        side.plot(degrees, 10 * np.log10(sectors.design(RADAR, 8, method=method).pattern(np.radians(degrees)).T))
        side.set(title=method, xlabel="degrees", ylabel="dB", ylim=(-60, 3))
    return figure


def images() -> dict[str, Figure]:
    figures, (plain, plain_axes) = {}, panels(4, "Fig. 9: one channel, unseparated")
    for method in PAPER:
        figures[f"08_{method}"], axes = panels(4, f"Fig. 8: the third target, by {method}")
        for case, side, plain_side in zip(CASES, axes, plain_axes, strict=True):
            result = gpusar.multibeam(scene(case), method=method, compensate=False, window="hann")
            show(side, np.abs(result.image[2]) ** 2, f"case {case}")
            show(plain_side, np.abs(result.unseparated[0]) ** 2, f"case {case}")
    return figures | {"09": plain}


def tables() -> None:
    design = sectors.design(RADAR, 8)
    print(
        f"Table 2\n{RADAR}\nspacing limit {design.spacing_limit:.3f} m, speeds over {design.speed_span:.1f} m/s, ",
        end="",
    )
    print(f"SNR gain {design.snr_gain_db:.1f} dB, a sector crossed in {design.crossing_time(1e4, 150):.1f} s")
    print(
        f"Table 3: range (m) and offset (degrees)\n{CASES}\nTable 4, dB. The paper's figures could not be reproduced."
    )
    for method, published in PAPER.items():
        ours = []
        for case in CASES:
            others, own = (
                gpusar.multibeam(scene(case, beams, None), method=method, compensate=False).separated[2]
                for beams in ((0, 1), (2,))
            )
            ours.append(round(20 * float(np.log10(np.linalg.norm(others) / np.linalg.norm(own))), 1))
        print(f"{method}: ours {ours}, the paper's {list(published)}")


def main() -> None:
    output = output_folder(__doc__)
    save({"05": coverage(), "06": pointing(), "07": patterns()} | images(), output)
    tables()


if __name__ == "__main__":
    main()

"""What the example scripts draw with."""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure


def panels(count: int, title: str, height: float = 4.2) -> tuple[Figure, list]:
    figure = Figure((max(3.1 * count, 8), height), layout="constrained")
    figure.suptitle(title)
    return figure, list(figure.subplots(1, count, squeeze=False)[0])


def show(axes, power: np.ndarray, title: str, range_db: float = 35) -> None:
    axes.imshow(10 * np.log10(power / power.max() + 1e-12), vmin=-range_db, vmax=0, cmap="gray", aspect="auto")
    axes.set(title=title, xlabel="range cell", yticks=[])


def save(figures: dict[str, Figure], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, figure in figures.items():
        figure.savefig(folder / f"figure_{name}.png", dpi=90)


def output_folder(description: str | None) -> Path:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("output", type=Path)
    return parser.parse_args().output

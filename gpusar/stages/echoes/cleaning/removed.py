"""Telling the user what was taken out."""

from typing import Any

import numpy as np

_MOST_NAMED = 8


class Removed(UserWarning):
    """Its argument is the entry `cleaned` of summary.json."""

    def __str__(self) -> str:
        figures, parts = self.args[0], []
        if "bias" in figures:
            parts.append(f"a bias of {max((complex(*pair) for pair in figures['bias']), key=abs):.3g}")
        if heard := figures.get("interference"):
            low, high = (f"{heard[edge] / 1e6:+.3g}" for edge in ("lowest_frequency", "highest_frequency"))
            span = low if low == high else f"{low} to {high}"
            parts.append(f"narrowband interference in {heard['pulses']} pulses, at {span} MHz from the carrier")
        if odd := figures.get("foreign_pulses"):
            named = ", ".join(map(str, odd[:_MOST_NAMED])) + ", ..." * (len(odd) > _MOST_NAMED)
            parts.append(
                f"{len(odd)} {'pulse that is no echo' if len(odd) == 1 else 'pulses that are no echoes'} ({named})"
            )
        return f"taken out of the echoes: {'; '.join(parts)}. clean=false keeps them as they are"


def described(bias: np.ndarray, tones: np.ndarray, odd: np.ndarray, are_dwells: bool) -> dict[str, Any]:
    """From (records,) values, (records, pulses) Hz or NaN, and (records, pulses) flags. Empty if there was nothing."""
    figures: dict[str, Any] = {}
    disturbed, is_foreign = (
        flags.ravel() if are_dwells else flags.any(axis=0) for flags in (~np.isnan(tones) & ~odd, odd)
    )
    if bias.any():
        figures["bias"] = np.column_stack([bias.real, bias.imag]).tolist()
    if disturbed.any():
        low, high = np.nanpercentile(tones[~odd], [2, 98]).tolist()
        figures["interference"] = {"pulses": int(disturbed.sum()), "lowest_frequency": low, "highest_frequency": high}
    if is_foreign.any():
        figures["foreign_pulses"] = np.flatnonzero(is_foreign).tolist()
    return figures

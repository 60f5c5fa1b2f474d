"""The windows that other processors name in their metadata."""

from collections.abc import Mapping

import numpy as np

_SAMPLES = 129


def named_weighting(name: str, settings: Mapping[str, str]) -> np.ndarray | None:
    """Across the band, edges included. None for a uniform or unknown one."""
    name, position = name.strip().lower(), np.linspace(-0.5, 0.5, _SAMPLES)
    given = {key.lower(): abs(float(value)) for key, value in settings.items() if _is_number(value)}
    if name.startswith(("hamming", "hann")):
        pedestal = next(iter(given.values()), 0.54 if name.startswith("hamming") else 0.5)
        return pedestal + (1 - pedestal) * np.cos(2 * np.pi * position)
    if name.startswith("kaiser") and given:
        return np.kaiser(_SAMPLES, min(next(iter(given.values())), 50))
    if name.startswith("taylor"):
        from scipy.signal.windows import taylor

        return taylor(_SAMPLES, int(np.clip(given.get("nbar", 4), 1, 32)), np.clip(given.get("sll", 30), 14, 100))
    return None


def _is_number(text: str) -> bool:
    try:
        return bool(np.isfinite(float(text)))
    except (TypeError, ValueError):
        return False

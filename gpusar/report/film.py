"""Frames with a slider. film.js moves them."""

import json
from collections.abc import Sequence
from html import escape

import numpy as np

from gpusar.report import pictures


def film(frames: np.ndarray, labels: Sequence[str], method: str, range_db: float, name: str) -> str:
    count = len(frames)
    return f"""<figure class="film" data-labels="{escape(json.dumps(list(labels)))}"><div class="chip">
<img src="{pictures.chip(frames, frames.max(), range_db)}" alt="Frames" style="height:{count}00%;top:-{count // 2}00%">
</div><figcaption>{escape(method.upper())} <small><output></output></small></figcaption>
<div class="controls"><button type="button">Play</button>
<input type="range" min="0" max="{count - 1}" value="{count // 2}" aria-label="Frame of {name}"></div></figure>"""

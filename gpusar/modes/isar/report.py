"""The part of the page for `isar`: the image beside its film, both cropped to the target."""

import math

import numpy as np

from gpusar.backend.arrays import power
from gpusar.modes.isar.result import Target
from gpusar.report import pictures
from gpusar.report.film import film
from gpusar.report.page import Content

_RANGE_DB = 40
_SHOWN = 0.995  # of the energy that stands out


def _crop(profile: np.ndarray) -> slice:
    running = np.cumsum(profile, dtype=float)
    first, last = np.searchsorted(running, running[-1] * (0.5 + _SHOWN * np.array([-0.5, 0.5])))
    margin = (last - first) // 4 + 4
    return slice(max(first - margin, 0), min(last + margin + 1, len(profile)))


def content(target: Target) -> Content:
    return Content(_target_section(target))


def _target_section(target: Target) -> str:
    image, prf = power(target.image), target.radar.prf
    bright = np.sqrt(
        image * (image > min(max(20 * np.median(image), image.max() * 10 ** (-_RANGE_DB / 10)), image.max() / 2))
    )
    rows, columns = _crop(bright.sum(axis=1)), _crop(bright.sum(axis=0))
    scale = target.frames.shape[1] / len(image)
    frames = target.frames[:, math.floor(rows.start * scale) : math.ceil(rows.stop * scale), columns]
    labels = [
        f"pulse {pulse}" + (f", t = {pulse / prf:.3f} s" if prf else "") for pulse in target.frame_pulses.tolist()
    ]
    doppler, ranges = target.doppler[rows], target.range[columns]
    ratio, scale_note = 1.0, "Metres would need the target's rate of turn, which its echoes do not tell."
    if target.cross_range is not None:
        across = target.cross_range[rows]
        ratio = float(np.ptp(ranges) / np.ptp(across))
        rate = f" at {math.degrees(target.turn_rate):.2f} degrees per second" if target.turn_rate else ""
        scale_note = f"The target turns{rate}, so that is {np.ptp(across):.1f} m across. Both ways are to one scale."
    return f"""<section><article class="target" style="--ratio:{ratio:.4f}">
<figure><div class="chip"><img src="{pictures.chip(image[rows, columns], image.max(), _RANGE_DB)}" alt="Image"></div>
<figcaption>Range-Doppler
<small>entropy {target.entropy_after:.2f}, from {target.entropy_before:.2f}</small></figcaption>
</figure>{film(frames, labels, target.options["method"], _RANGE_DB, "the target")}</article>
<p class="note">Left to right: range, {ranges[0]:,.1f} to {ranges[-1]:,.1f}
{"m" if target.radar.sample_rate else "gates"}.
Top to bottom: Doppler, {doppler[0]:+.3g} to {doppler[-1]:+.3g} {"Hz" if prf else "cycles per pulse"}. {scale_note}
{_RANGE_DB} dB from black to white.</p></section>"""

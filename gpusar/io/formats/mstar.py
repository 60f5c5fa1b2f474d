"""MSTAR chips: a text header, then big-endian magnitudes and phases."""

import re
from typing import Any

import numpy as np

from gpusar.io import recording
from gpusar.io.contents import Contents, refuse_layout
from gpusar.io.source import Source, parsing, require_held
from gpusar.io.weighting import named_weighting
from gpusar.model import checks
from gpusar.model.errors import Error
from gpusar.model.image import Formation, Image
from gpusar.model.radar import SPEED_OF_LIGHT

_LONGEST_HEADER = 1 << 16
_UNITS = {"ghz": 1e9, "mhz": 1e6}


def contents(source: Source, stated: dict[str, Any]) -> Contents:
    refuse_layout(stated, "an MSTAR chip", focused=True)
    text = source.head(_LONGEST_HEADER).split(b"[EndofPhoenixHeader]")[0].decode("latin-1")
    header = {key.strip(): value.strip() for key, _, value in (line.partition("=") for line in text.splitlines())}

    def number(name: str, default: float | None = None) -> float:
        match = re.fullmatch(r"([-+]?\d+\.?\d*)\s*([a-z]*)", header.get(name, "").lower())
        if not match and default is None:
            raise Error(f"its header has no number for {name}")
        return float(match[1]) * _UNITS.get(match[2], 1) if match else float(default or 0)

    with parsing("MSTAR file"):
        rows, columns = (checks.integer(name, number(name), 1) for name in ("NumberOfRows", "NumberOfColumns"))
        start = checks.integer(
            "PhoenixHeaderLength", number("PhoenixHeaderLength") + number("native_header_length", 0), 0
        )
        require_held(8 * rows * columns, source.size - start)
        across = number("RangePixelSpacing")
        along = number("CrossRangePixelSpacing")
        speed = abs(number("X_Velocity", 0)) or 1
        ranges = (number("MeasuredRange", 0) or number("DesiredRange")) + across * (np.arange(rows) - rows // 2)
        share = min(2 * number("Bandwidth") / SPEED_OF_LIGHT * across, 1)
        finer = number("RangeResolution", 1) / number("CrossRangeResolution", number("RangeResolution", 1))
        keys = {
            "carrier_frequency": number("CenterFrequency"),
            "sample_rate": SPEED_OF_LIGHT / (2 * across),
            "range_bandwidth": number("Bandwidth"),
            "prf": speed / along,
            "velocity": speed,
            "near_range": ranges[0],
            "range_compressed": True,
            "doppler_centroid": 0.0,
            "doppler_bandwidth": speed * min(share / across * finer, 1 / along),
        }
        keys = recording.with_only_polarization(keys, header.get("Polarization", ""), stated)
        taylor = re.match(r"-?(\d+)dB_Taylor", header.get("CrossRangeWeighting", ""))
        formation = Formation(
            weighting=named_weighting("taylor", {"sll": taylor[1]}) if taylor else None, spotlight=True
        )

    def load() -> Image:
        with parsing("MSTAR file"), source.open() as file:
            file.seek(start)
            magnitude, phase = np.frombuffer(file.read(8 * rows * columns), ">f4").reshape(2, rows, columns)
            # The rows are range, and the radar is beyond the last one unless the header says otherwise.
            data = (magnitude * np.exp(1j * phase))[:: 1 if header.get("RadarPosition") == "top" else -1].T
        axes = along / speed * (np.arange(columns) - columns // 2), ranges
        radar, chosen = recording.radar_from(keys), recording.options_from(keys)
        return Image(np.ascontiguousarray(data, np.complex64), *axes, radar, options=chosen, formation=formation)

    return Contents("image", (columns, rows), "magnitude and phase", keys, load)

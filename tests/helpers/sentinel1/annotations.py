"""Small annotations of our own, for a radar on a circular orbit off Brittany."""

from datetime import datetime, timedelta

import numpy as np
import sarkit.wgs84

START = datetime(2024, 3, 5, 6, 30, 20, 250_000)
C, CARRIER, SPEED = 299_792_458.0, 5.405e9, 7590.0
_UP = sarkit.wgs84.geodetic_to_cartesian([47, -12, 700e3])
_AHEAD = np.cross(np.cross(_UP, sarkit.wgs84.north([47, -12, 0]) - 0.2 * sarkit.wgs84.east([47, -12, 0])), _UP)
_AHEAD *= np.linalg.norm(_UP) / np.linalg.norm(_AHEAD)
_TURN = SPEED / np.linalg.norm(_UP)
# PRF, steering in degrees per second, and the processed band
SWATHS = {"IW1": (1717.1, 1.59, 327), "IW2": (1451.6, 0.98, 313), "IW3": (1685.8, 1.4, 314), "S3": (1925.0, 0, 1399)}
NEAR, SAMPLE_RATE = 850e3, 64.345e6
SLANT = NEAR, 0.598, 4.2e-7  # in powers of the m on the ground


def _xml(tag, content):
    if isinstance(content, list):
        return "".join(_xml(tag, one) for one in content)
    if isinstance(content, dict):
        content = "".join(_xml(*entry) for entry in content.items())
    elif isinstance(content, tuple | np.ndarray):
        content = " ".join(map(str, content))
    for name in reversed(tag.split("/")):
        content = f"<{name}>{content}</{name}>"
    return content


def _utc(seconds):
    return (START + timedelta(seconds=float(seconds))).isoformat(timespec="microseconds")


def _state(time):
    cosine, sine = np.cos(_TURN * time), np.sin(_TURN * time)
    vectors = {"position": _UP * cosine + _AHEAD * sine, "velocity": _TURN * (_AHEAD * cosine - _UP * sine)}
    return {"time": _utc(time)} | {name: dict(zip("xyz", own, strict=True)) for name, own in vectors.items()}


def annotation(kind, swath, polarization, lines, samples, bursts=0, old=False):
    """With `bursts`, each has so many lines. Swaths overlap by a seventh, and bursts by 120 valid lines."""
    is_detected, number = kind == "GRD", max("123".find(swath[-1]), 0) * (swath != "S3")
    prf, steering, band = SWATHS.get(swath, SWATHS["IW1"])
    interval = 1.48e-3 if is_detected else 2.0556e-3 if bursts else 1 / prf
    delay = 2 * NEAR / C + number * (samples * 6 // 7) / SAMPLE_RATE
    starts = 0.05 * number + np.arange(max(bursts, 1)) * (lines - 140) * interval
    rate = -2 * 7190**2 * CARRIER / C / (delay * C / 2)
    terms = rate, -rate / delay, 0
    rate_terms = dict(zip(("c0", "c1", "c2"), terms, strict=True)) if old else {"azimuthFmRatePolynomial": terms}
    is_valid = (np.arange(lines) >= 10) & (np.arange(lines) < lines - 10)
    valid = {"firstValidSample": np.where(is_valid, 20, -1), "lastValidSample": np.where(is_valid, samples - 21, -1)}
    record, window = {"azimuthTime": _utc(0), "t0": delay}, {"windowType": "Hamming", "windowCoefficient": 0.75}
    merged = {name: (samples * n // 3, samples * (n + 1) // 3 - 1) for n, name in enumerate(("IW1", "IW2", "IW3"))}
    merged = merged if is_detected else {}
    header = {"missionId": "S1C", "productType": kind, "polarisation": polarization, "swath": swath}
    tree = {
        "adsHeader": header | {"mode": swath[:2]},
        "generalAnnotation": {
            "productInformation": {
                "rangeSamplingRate": SAMPLE_RATE,
                "radarFrequency": CARRIER,
                "azimuthSteeringRate": steering,
            },
            "downlinkInformationList": {
                "downlinkInformation": [{"swath": name, "prf": SWATHS[name][0]} for name in merged or [swath]]
            },
            "orbitList": {"orbit": [_state(time) for time in range(-60, 100, 10)]},
            "azimuthFmRateList/azimuthFmRate": record | rate_terms,
        },
        "imageAnnotation": {
            "imageInformation": {
                "productFirstLineUtcTime": _utc(starts[0]),
                "slantRangeTime": delay,
                "rangePixelSpacing": 10.0 if is_detected else C / 2 / SAMPLE_RATE,
                "azimuthTimeInterval": interval,
                "numberOfSamples": samples,
                "numberOfLines": lines * len(starts),
            },
            "processingInformation": {
                "dcMethod": "Data Analysis",
                "swathProcParamsList/swathProcParams": {
                    "rangeProcessing": window | {"processingBandwidth": 50e6, "numberOfLooks": 1 + 4 * is_detected},
                    "azimuthProcessing": window | {"processingBandwidth": band, "numberOfLooks": 1},
                },
            },
        },
        "dopplerCentroid/dcEstimateList/dcEstimate": record | {"dataDcPolynomial": (12.0, 0, 0)},
        "swathTiming": {
            "linesPerBurst": lines * bool(bursts),
            "burstList": {"burst": [{"azimuthTime": _utc(start)} | valid for start in starts[:bursts]]},
        },
        "geolocationGrid/geolocationGridPointList": {
            "geolocationGridPoint": [
                {
                    "azimuthTime": _utc(starts[0] + (own - 2 * NEAR / C) / 2),
                    "slantRangeTime": own,
                    "line": 0,
                    "pixel": pixel,
                }
                for pixel in (0, samples)
                for own in [2 / C * np.polyval(SLANT[::-1], 10 * pixel) if is_detected else delay + pixel / SAMPLE_RATE]
            ]
        },
        "coordinateConversion/coordinateConversionList/coordinateConversion": [
            {"azimuthTime": _utc(0), "gr0": 0, "grsrCoefficients": SLANT}
        ]
        * is_detected,
        "swathMerging/swathMergeList": {
            "swathMerge": [
                {"swath": name, "swathBoundsList/swathBounds": {"firstRangeSample": first, "lastRangeSample": last}}
                for name, (first, last) in merged.items()
            ]
        },
    }
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{_xml("product", tree)}'

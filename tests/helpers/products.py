"""Mission products, written from the formats' own descriptions. The flight is a straight line over WGS 84."""

import functools
import io
import tempfile
import warnings
from dataclasses import replace
from datetime import datetime

import h5py
import lxml.etree
import numpy as np
import sarkit.sicd
import sarkit.wgs84
from scipy.optimize import fsolve

import gpusar
from helpers.scenes import C, noise

RADAR = gpusar.Radar(
    carrier_frequency=5.3e9,
    sample_rate=36e6,
    chirp_rate=30e6 / 3e-6,
    pulse_duration=3e-6,
    prf=1250.0,
    velocity=7100.0,
    near_range=850e3,
    doppler_centroid=0.0,
    doppler_bandwidth=1000.0,
)
START = sarkit.wgs84.geodetic_to_cartesian([48, -123, 700e3])
VELOCITY = 7100 * (0.98 * sarkit.wgs84.north([48, -123, 0]) - (1 - 0.98**2) ** 0.5 * sarkit.wgs84.east([48, -123, 0]))
SHIP = 0.41, 850_500.0  # s, m
HAMMING = 0.6 + 0.4 * np.cos(2 * np.pi * np.linspace(-0.5, 0.5, 64))


def on_the_sea(time, closest, side, height=0.0):
    """Latitude, longitude and height, by a general solver."""

    def misses(degrees):
        sight = sarkit.wgs84.geodetic_to_cartesian([*degrees, height]) - (START + VELOCITY * time)
        return np.linalg.norm(sight) - closest, sight @ VELOCITY / 7100

    return [*fsolve(misses, [48, -123 + (6 if side == "right" else -6)], xtol=1e-10), height]


@functools.cache
def scene():
    """A ship under way at 30 m/s and a fainter L of three buoys, Hamming-weighted in azimuth."""
    places = [SHIP, (0.25, 850_250.0), (0.25, 850_750.0), (0.55, 850_250.0)]
    echoes = gpusar.sim.points(
        RADAR, (1024, 384), *np.transpose(places), amplitude=[1, 0.3, 0.3, 0.3], along_track_velocity=[30, 0, 0, 0]
    )
    image = gpusar.focus(replace(echoes, data=echoes.data + noise(0, 1024, 384)), window="none")
    weights = np.interp(np.fft.fftfreq(len(image.data), 1000 / 1250), np.linspace(-0.5, 0.5, 64), HAMMING)
    data = np.fft.ifft(np.fft.fft(image.data, axis=0) * weights[:, None], axis=0).astype(np.complex64)
    return replace(image, data=data), places


def small_image(rows=12, columns=16):
    return gpusar.Image(noise(0, rows, columns), np.arange(rows) / 1250, 850e3 + C / 72e6 * np.arange(columns), RADAR)


def sicd(
    image,
    side="right",
    *,
    sign=-1,
    skew=0.0,
    pixels=None,
    table=None,
    height=0.0,
    named=False,
    plane=False,
    mode="STRIPMAP",
):
    """The file's bytes. `skew` is in Hz/s. `pixels` is a type's name and a stored array, in place of the image's."""
    time, closest = image.azimuth[len(image.azimuth) // 2], image.range[len(image.range) // 2]
    order, llh = 1 if side == "right" else -1, on_the_sea(time, closest, side, height)
    centre, sweep = sarkit.wgs84.geodetic_to_cartesian(llh), order * 7100.0
    data = image.data * np.exp(1j * np.pi * skew * (image.azimuth - time) ** 2)[:, None]
    kind, stored = pixels or ("RE32F_IM32F", (data if sign < 0 else data.conj())[::order].T.astype(np.complex64))
    root = lxml.etree.Element("{urn:SICD:1.2.1}SICD")
    tree, column = sarkit.sicd.ElementWrapper(root), np.abs(image.azimuth[::order] - time).argmin()

    def direction(unit, spacing, band, middle):
        edges = {"DeltaK1": -band / 2, "DeltaK2": band / 2}
        return {
            "UVectECF": unit,
            "SS": spacing,
            "ImpRespWid": 1 / band,
            "Sgn": sign,
            "ImpRespBW": band,
            "KCtr": middle,
        } | edges

    window = (
        {"WgtType": {"WindowName": "HAMMING", "Parameter": [("COEFFICIENT", "0.6")]}}
        if named
        else {"WgtFunct": HAMMING}
    )
    tree.from_dict(
        {
            "CollectionInfo": {
                "CollectorName": "<b>test",
                "CoreName": "test",
                "RadarMode": {"ModeType": mode},
                "Classification": "UNCLASSIFIED",
            },
            "ImageData": {
                "PixelType": kind,
                **({} if table is None else {"AmpTable": table}),
                "NumRows": stored.shape[0],
                "NumCols": stored.shape[1],
                "FirstRow": 30,
                "FirstCol": 50,
                "FullImage": {"NumRows": stored.shape[0] + 30, "NumCols": stored.shape[1] + 50},
                "SCPPixel": [len(image.range) // 2 + 30, column + 50],
            },
            "GeoData": {
                "EarthModel": "WGS_84",
                "SCP": {"ECF": centre, "LLH": llh},
                "ImageCorners": np.add(llh[:2], [(0, 0), (0, 0.1), (0.1, 0.1), (0.1, 0)]),
            },
            "Grid": {
                "ImagePlane": "SLANT",
                "Type": "RGZERO",
                "TimeCOAPoly": [[time, 1 / sweep]],
                "Row": direction((centre - START - VELOCITY * time) / closest, C / 72e6, 60e6 / C, 10.6e9 / C),
                "Col": direction(VELOCITY / sweep, 7100 / 1250, 1000 / 7100, 0)
                | {"DeltaKCOAPoly": [[0, skew / sweep**2]]}
                | window,
            },
            "Timeline": {"CollectStart": datetime(2020, 1, 1), "CollectDuration": 1.0},
            "Position": {"ARPPoly": [START, VELOCITY]},
            "ImageFormation": {
                "TxRcvPolarizationProc": "V:V",
                "TxFrequencyProc": {"MinProc": 5.285e9, "MaxProc": 5.315e9},
                "ImageFormAlgo": "RMA",
            },
            "RMA": {
                "RMAlgoType": "CSA",
                "ImageType": "INCA",
                "INCA": {
                    "TimeCAPoly": [time, 1 / sweep],
                    "R_CA_SCP": closest,
                    "FreqZero": 5.3e9,
                    "DRateSFPoly": [[1.0]],
                },
            },
        }
    )
    if plane:  # from a straight track, the slant plane has the same grid
        del tree["RMA"]
        tree["Grid"]["Type"], tree["ImageFormation"]["ImageFormAlgo"] = "XRGYCR", "OTHER"
    tree["SCPCOA"] = sarkit.sicd.compute_scp_coa(root.getroottree())
    security = {"security": {"clas": "U"}}
    parts = {"file_header_part": {"ostaid": "test"} | security, "im_subheader_part": {"isorce": "test"} | security}
    metadata = sarkit.sicd.NitfMetadata(xmltree=root.getroottree(), de_subheader_part=security, **parts)
    # sarkit warns that the fields which no reader needs are missing.
    with tempfile.TemporaryFile() as file, warnings.catch_warnings(action="ignore"):
        with sarkit.sicd.NitfWriter(file, metadata) as writer:
            writer.write_image(np.ascontiguousarray(stored))
        file.seek(0)
        return file.read()


def _hdf5(arrays, units):
    with h5py.File(stream := io.BytesIO(), "w") as file:
        for name, value in arrays.items():
            file[f"science/LSAR/{name}"] = value
        for name, epoch in units.items():
            file[f"science/LSAR/{name}"].attrs["units"] = np.bytes_(f"seconds since {epoch}")
    return stream.getvalue()


def _flight(group, side):
    """Its clock is an hour behind the pulses'."""
    time = np.arange(-20.0, 21, 5)
    vectors = {"time": time + 3600, "position": START + np.outer(time, VELOCITY), "velocity": np.tile(VELOCITY, (9, 1))}
    return {f"{group}/{name}": value for name, value in vectors.items()} | {
        "identification/lookDirection": side.title().encode()
    }


def as_pairs(data, kind, names=("r", "i")):
    return np.rec.fromarrays([data.real.astype(kind), data.imag.astype(kind)], names=names).view(np.ndarray)


def rslc(image, side="right", *, group="RSLC", skew=0.0, stored=("A/HH",), weighting=HAMMING):
    settings, middle = f"{group}/metadata/processingInformation/parameters", image.azimuth.mean()
    data = image.data * np.exp(1j * np.pi * skew * (image.azimuth - middle) ** 2)[:, None]
    arrays = _flight(f"{group}/metadata/orbit", side) | {
        f"{group}/swaths/zeroDopplerTime": image.azimuth,
        f"{settings}/zeroDopplerTime": middle + np.array([-1.0, 1]) + 60,
        f"{settings}/slantRange": [840e3, 860e3],
        f"{settings}/azimuthChirpWeighting": weighting,
    }
    for number, (band, name) in enumerate(entry.split("/") for entry in stored):
        own = {name: as_pairs(data * (number + 1), "f2"), "slantRange": image.range, "processedCenterFrequency": 5.3e9}
        own |= {"processedRangeBandwidth": 30e6, "processedAzimuthBandwidth": 1000.0}
        arrays |= {f"{group}/swaths/frequency{band}/{key}": value for key, value in own.items()}
        arrays[f"{settings}/frequency{band}/dopplerCentroid"] = skew * np.array([[-1, -1], [1, 1]])
    clocks = f"{group}/swaths/zeroDopplerTime", f"{group}/metadata/orbit/time", f"{settings}/zeroDopplerTime"
    return _hdf5(
        arrays,
        dict(zip(clocks, ("2021-07-01 01:00:00", "2021-07-01T00:00:00", "2021-07-01T00:59:00.000000000"), strict=True)),
    )


LEVELS = np.arange(65536, dtype=np.float32) % 4096 / 256 - 7.998


def l0b(data, *, older=False, coding="table", times=None, valid=None, turns=None):
    band, telemetry = "RRSD/swaths/frequencyA", f"RRSD/{'telemetry' if older else 'lowRateTelemetry'}/orbit"
    clock = f"{band}/txH/{'UTCTime' if older else 'UTCtime'}"
    fields = {"centerFrequency": 5.3e9, "chirpSlope": 1e13, "chirpDuration": 3e-6, "slantRangeSpacing": C / 72e6}
    fields["slantRange"] = 850e3 + C / 72e6 * np.arange(data.shape[-1])
    arrays = _flight(telemetry, "left") | {f"{band}/{'' if older else 'txH/'}{k}": v for k, v in fields.items()}
    arrays[clock] = (np.arange(data.shape[-2]) / 1250 if times is None else times) - SHIP[1] / C  # as each pulse left
    if turns is not None:
        arrays[f"{band}/txH/rxH/basebandPhaseCorrection"] = turns
    if coding == "table":
        arrays[f"{band}/txH/rxH/BFPQLUT"], data = LEVELS, as_pairs(np.round((data + 7.998 + 7.998j) * 256), "u2")
    arrays[f"{band}/txH/rxH/HH"] = as_pairs(data, "f2") if coding == "half" else data
    for number, bounds in enumerate(valid or (), 1):
        arrays[f"{band}/txH/validSamplesSubSwath{number}"] = np.asarray(bounds, np.uint32)
    return _hdf5(arrays, {clock: "2021-07-01T01:00:00", f"{telemetry}/time": "2021-07-01 00:00:00"})


def mstar(data):
    fields = {
        "NumberOfColumns": data.shape[1],
        "NumberOfRows": data.shape[0],
        "MeasuredRange": 4475,
        "X_Velocity": 39.4,
    }
    fields |= {"CenterFrequency": "9.60 GHz", "Bandwidth": " 0.591 GHz", "CrossRangeWeighting": "-35dB_Taylor"}
    fields |= {"RangePixelSpacing": 0.2021, "CrossRangePixelSpacing": 0.2031, "Polarization": "HH"}
    lines = "".join(f"{name}= {value}\n" for name, value in fields.items())
    header = f"\n[PhoenixHeaderVer01.04]\nPhoenixHeaderLength= 00400\n{lines}[EndofPhoenixHeader]".ljust(400)
    return header.encode() + np.array([np.abs(data), np.angle(data) % (2 * np.pi)], ">f4").tobytes()

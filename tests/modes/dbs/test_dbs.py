"""The acceptance scenes D3 to D5 of Doppler beam sharpening, and what users do beyond them."""

import json
from dataclasses import replace

import numpy as np
import pytest
from helpers.dbs_scenes import AIRCRAFT, entropy, is_resolved, width
from helpers.scenes import error

import gpusar
from gpusar import sim
from gpusar.backend.memory.budget import limited_to
from gpusar.cli.main import main
from gpusar.model.geometry import Geometry
from gpusar.modes.dbs.dwells import Scan
from gpusar.modes.dbs.options import SHARPENERS, DbsOptions
from gpusar.modes.dbs.scan_setup import checked
from gpusar.modes.dbs.sharpening import doppler_power
from gpusar.stages.echoes.compression import Compressor

BEARINGS, RINGS = np.radians(np.arange(-42, 43, 6)), np.resize([9300, 9600, 9900], 15)
POINTS = np.column_stack([RINGS * np.sin(BEARINGS), RINGS * np.cos(BEARINGS)])


def aircraft(seed):
    return sim.scan(AIRCRAFT, angles_deg=[0], gates=64, near_range=9560, seed=seed)


@pytest.mark.parametrize(
    ("options", "least", "most"),
    [({"method": "fft"}, 0, 16), ({}, 17, 40), ({"order": 64}, 31, 40), ({"method": "relax"}, 32, 40)],
)
def test_d3_wing_pairs(options, least, most):
    count = 0
    for seed in range(10):
        result = gpusar.dbs(aircraft(seed), pixel_size=1, extent=[-220, 220, 9430, 9490], **options)
        for pair, y in ((60, 88), 9480), ((130, 158), 9440):
            count += sum(
                is_resolved(result.x, result.image[result.y == y][0], np.multiply(pair, side)) for side in (-1, 1)
            )
    assert least <= count <= most


def test_d3_entropy_of_the_dwell():
    dwells = [
        checked(echoes, echoes.data, DbsOptions(window="none"))[0].steadied(slice(1))[0]
        for echoes in map(aircraft, range(10))
    ]
    plain, sharp = (
        np.mean([entropy(doppler_power(x, 512, 256, m, None, 64)[1:]) for x in dwells]) for m in ("fft", "burg")
    )
    assert sharp < plain - 0.6


def measured(echoes, method):
    """Per point: the position's error, the cross-range width and the peak amplitude."""
    from scipy.ndimage import map_coordinates

    table, along = [], np.arange(-60, 61.0)
    for (x, y), bearing in zip(POINTS, BEARINGS, strict=True):
        patch = gpusar.dbs(echoes, method=method, pixel_size=1, extent=[x - 70, x + 70, y - 70, y + 70], refine=False)
        image = np.nan_to_num(patch.image)
        row, column = np.unravel_index(image.argmax(), image.shape)
        cut = map_coordinates(image, [row - along * np.sin(bearing), column + along * np.cos(bearing)], order=1)
        table.append((np.hypot(patch.x[column] - x, patch.y[row] - y), width(along, cut), image.max() ** 0.5))
    return np.transpose(table)


@pytest.mark.parametrize(("raw", "seed"), [(False, 0), (True, 0), pytest.param(False, 1, marks=pytest.mark.slow)])
def test_d4_the_fan(raw, seed):
    echoes = sim.scan(POINTS, raw=raw, seed=seed)
    plain, sharp = (measured(echoes, method) for method in ("fft", "burg"))
    fans = [gpusar.dbs(echoes, method=m, pixel_size=10, extent=[-7600, 7600, 6000, 10500]) for m in ("fft", "burg")]
    for miss, _, peak in plain, sharp:
        assert miss.mean() < 4.5
        assert miss.max() < 8
        assert peak == pytest.approx(np.full(15, 0.9), abs=0.25)
    assert plain[1].mean() / sharp[1].mean() >= 1.7
    assert entropy(fans[1].image) < entropy(fans[0].image) - 0.5
    assert fans[0].measured_beams == 0


@pytest.mark.parametrize("wrong", [-300, 300])
def test_d4_the_centroid_comes_from_clutter(wrong):
    echoes, per_sine = sim.scan(angles_deg=[-45, -42.5], clutter=0, noise_db=-18), 200 * 10e9 / 299_792_458
    truth = per_sine * np.outer(
        np.sin(np.radians([-45, -42.5])), np.sqrt(1 - (3000 / (9500 + 9.9931 * np.arange(128))) ** 2)
    )
    stated = np.degrees(np.arcsin(np.sin(np.radians([-45, -42.5])) * (1 + wrong / truth.mean(axis=1))))
    result = gpusar.dbs(replace(echoes, radar=replace(echoes.radar, beam_angles_deg=stated)))
    assert np.abs(result.doppler_centroid - truth).max() < 10


def test_the_sidelobes_of_noise_free_points_are_no_clutter():
    assert gpusar.dbs(sim.scan([(200, 9600)], angles_deg=[0, 2.5], noise_db=None)).measured_beams == 0


def test_d5_a_road():
    rng = np.random.default_rng(0)
    bearing, ring = np.radians(rng.uniform(5, 20, 2250)), rng.uniform(9040, 9440, 2250)
    places = np.column_stack([ring * np.sin(bearing), ring * np.cos(bearing), rng.rayleigh(0.2, 2250)])
    echoes = sim.scan(
        places[np.abs(places[:, 1] - 9000) > 40], angles_deg=[10, 12.5, 15], near_range=9560, gates=32, noise_db=-18
    )
    times, table = np.arange(3 * 128).reshape(3, -1) / 2500, []
    for kept in slice(48, 80), slice(32, 96), slice(128):
        short = gpusar.Echoes(echoes.data[:, kept], echoes.radar, times[:, kept])
        maps = [
            gpusar.dbs(short, method=method, pixel_size=5, extent=[1500, 2700, 8700, 9300]) for method in SHARPENERS
        ]
        off_road = np.abs(maps[0].y - 9000)
        contrast = [np.nanmean(m.image[off_road > 60]) / np.nanmean(m.image[off_road < 20]) for m in maps]
        table.append([entropy(m.image) for m in maps])
        assert min(contrast) > 10
        assert table[-1][0] < table[-1][1] - 0.2
    assert (np.diff(table, axis=0) < 0).all()


def test_a_wide_swath_near_the_nadir_with_range_walk():
    places = [(r * np.sin(b), r * np.cos(b)) for r, b in [(1500, 0.97), (4000, 1.0), (6500, 1.02)]]
    echoes = sim.scan(places, angles_deg=[55, 57.5], system="flight", near_range=2900, gates=1500, raw=True, pulses=64)
    with pytest.warns(UserWarning, match="34 gates are nearer than the altitude"):
        result = gpusar.dbs(echoes, pixel_size=2)
    assert result.masked_gates == 34
    for x, y in places:
        near = np.nan_to_num(result.image) * (np.hypot(result.x - x, result.y[:, None] - y) < 300)
        row, column = np.unravel_index(near.argmax(), near.shape)
        assert np.hypot(result.x[column] - x, result.y[row] - y) < 12
        assert near.max() > 0.5


def test_batches_change_nothing():
    echoes = sim.scan(POINTS, clutter=0, angles_deg=np.arange(-10, 11, 2.5))
    whole = gpusar.dbs(echoes, pixel_size=20)
    with limited_to(4e6):
        assert gpusar.dbs(echoes, pixel_size=20).image == pytest.approx(whole.image, rel=1e-3, nan_ok=True)
    assert 0.1 < np.isnan(whole.image).mean() < 0.5


def test_the_devices_agree_and_the_cube_stays_on_the_gpu(emulator):
    echoes = sim.scan(POINTS, clutter=-5, angles_deg=[-2.5, 0, 2.5], pulses=64, raw=True)
    on_gpu, expected = echoes.to("cuda"), gpusar.dbs(echoes)
    with emulator.record() as seen:
        result = gpusar.dbs(on_gpu)
    assert seen.bytes["d2h"] < 400
    assert sum(count for name, count in seen.launches.items() if name.startswith("burg")) == 2  # the map, the patch
    assert seen.launches["mosaic"] == 3
    assert error(np.nan_to_num(result.image.get()), np.nan_to_num(expected.image)) < 1e-2


def test_from_the_command_line_to_a_file_and_back(tmp_path, capsys):
    gpusar.write(tmp_path / "scan.h5", echoes := sim.scan(POINTS, angles_deg=[0, 2.5, 86, 120]))
    arguments = ["dbs", str(tmp_path / "scan.h5"), "-o", str(tmp_path), "--device", "cpu"]
    assert main([*arguments, "--set", "extent=[-500,900,9000,9900]"]) == 0
    assert "2 beams look within 5 degrees of the track" in capsys.readouterr().err
    with pytest.warns(UserWarning, match="masked"):
        stored, result = gpusar.read(tmp_path / "result.h5"), gpusar.dbs(echoes, extent=[-500, 900, 9000, 9900])
    for name, value in vars(result).items():
        assert np.array_equal(getattr(stored, name), value, equal_nan=isinstance(value, np.ndarray)), name
    assert json.loads((tmp_path / "summary.json").read_text())["masked_beams"] == 2
    assert "Plain FFT" in (tmp_path / "report.html").read_text()


def test_a_long_dwell_is_warned_of():
    with pytest.warns(UserWarning, match="512 pulses, as extended, is too long to stay focused"):
        gpusar.dbs(sim.scan(angles_deg=[0], pulses=256, gates=8))


@pytest.mark.parametrize(
    ("keys", "options", "message"),
    [
        ({}, {"order": 32}, "below the 32 pulses"),
        ({}, {"method": "fit"}, "method must be one of burg"),
        ({}, {"extent": [0, 1, 0, 1]}, "outside the fan"),
        ({}, {"extent": [1, 0, 0, 1]}, "least and most x"),
        ({"beam_angles_deg": [-80, 80]}, {"pixel_size": 0.01}, "pixel_size = 0.01 m needs"),
        ({"beam_angles_deg": [0]}, {}, "for the 1 beam_angles_deg"),
        ({"beam_angles_deg": [90, 120]}, {}, "from broadside"),
        ({"altitude": 2e4}, {}, "not beyond altitude"),
        ({"altitude": None}, {}, "missing parameter: altitude"),
    ],
)
def test_refusals(keys, options, message):
    echoes = sim.scan(angles_deg=[0, 2.5], pulses=32, gates=16)
    with pytest.raises(gpusar.Error, match=message):
        gpusar.dbs(replace(echoes, radar=replace(echoes.radar, **keys)), **options)


@pytest.mark.parametrize("method", SHARPENERS)
@pytest.mark.parametrize("refine", [True, False])
def test_a_bad_sample_is_refused(method, refine):
    echoes = sim.scan(angles_deg=[0, 2.5], pulses=32, gates=16)
    echoes.data[1, 0, 5] = np.nan
    with pytest.raises(gpusar.Error, match="NaN"):
        gpusar.dbs(echoes, method=method, refine=refine)


@pytest.mark.parametrize("pulses", [64, *(pytest.param(count, marks=pytest.mark.slow) for count in (32, 128))])
def test_real_ships_against_twice_the_pulses(recording, pulses):
    echoes = recording("englishbay")
    radar, geometry, table = echoes.radar, Geometry.of(echoes.radar), []
    compressor, gate = Compressor.matched(radar, 2048, "kaiser"), 299_792_458 / (2 * radar.sample_rate)
    angle = np.arcsin([geometry.sine(geometry.centroid)])
    for ship in gpusar.ships(echoes, method="rd").ships[:6]:
        middle = round((ship.azimuth + geometry.delay(geometry.centroid, ship.range)) * radar.prf)
        if not (pulses <= middle <= 1536 - pulses and 40 <= ship.column < compressor.gates - 40):
            continue
        rows = slice(middle - pulses, middle + pulses)
        cube = (echoes.data[rows] * 10 ** (radar.pulse_gain_db[rows, None] / 20)).astype(np.complex64)[None]
        flight = geometry.wavelength, radar.velocity, radar.prf, 0.0, radar.near_range, gate
        long = Scan(cube, compressor, angle, np.zeros(1), 0.003, *flight).steadied(slice(1))[0]
        long = long[:, ship.column - 40 : ship.column + 40].copy()
        short, size = long[pulses // 2 : -pulses // 2], 32 * pulses
        images = [
            doppler_power(x, size, size // 8, m, None, pulses // 2)
            for x, m in [(short, "fft"), (short, "burg"), (long, "fft")]
        ]
        gate_of_peak, own = images[2].max(axis=0).argmax(), np.max(images, axis=0) > 0.03 * images[2].max()
        widths = [width([0, radar.prf / size], image[:, gate_of_peak]) for image in images]
        table.append([*widths, *(error(image[own] ** 0.5, images[2][own] ** 0.5) for image in images[:2])])
    plain, sharp, true, plain_error, sharp_error = np.median(table, axis=0)
    assert len(table) >= 3
    assert abs(sharp - true) < abs(plain - true)
    assert sharp_error < plain_error

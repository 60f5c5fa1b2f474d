"""The acceptance scenes M2, M4 and M5 of multi-beam ISAR, and what users do beyond them."""

import json
from dataclasses import replace

import numpy as np
import pytest
from helpers.multibeam_scenes import GATE, SLOT, WAVELENGTH, aircraft, parts, scene
from helpers.scenes import error

import gpusar
from gpusar import sim
from gpusar.cli.main import main
from gpusar.sim._subpulses import AIRFRAME
from gpusar.stages.echoes.compression import Compressor

METRES_PER_HERTZ = -WAVELENGTH / (2 * 0.04)


def together(case, neighbours=1.0):
    first, second, third = parts(case)
    data = neighbours * (first.data + second.data) + third.data
    return replace(third, data=data + scene(case, []).data)


def ambiguity_db(case, weights, beam=2, neighbours=1.0):
    compress = Compressor.matched(parts(case)[0].radar, 616, "none")
    energy = np.array(
        [np.linalg.norm(compress(np.tensordot(weights.conj(), part.data, 1))) ** 2 for part in parts(case)]
    )
    return 10 * np.log10(neighbours**2 * np.delete(energy, beam).sum() / energy[beam])


@pytest.mark.parametrize(
    ("case", "point_nulls", "bounded", "sector"),
    [("I", -33.0, -28, -44), ("II", -12.1, -33, -42), ("III", -25.8, -28, -44), ("IV", -12.1, -30, -40)],
)
def test_m2_ambiguity_to_signal(case, point_nulls, bounded, sector):
    def weights(method, neighbours=1.0):
        return gpusar.multibeam(together(case, neighbours), method=method, compensate=False).weights

    assert ambiguity_db(case, np.eye(8)[0]) == pytest.approx(3, abs=0.3)
    assert ambiguity_db(case, weights("lcmv")[:, 2]) == pytest.approx(point_nulls, abs=1.5)
    assert (np.array([ambiguity_db(case, w, n) for n, w in enumerate(weights("qcqp").T)]) < [-28, -28, bounded]).all()
    assert ambiguity_db(case, weights("sector")[:, 2]) < sector
    assert ambiguity_db(case, weights("adaptive")[:, 2]) < -47
    assert ambiguity_db(case, weights("adaptive", 10)[:, 2], neighbours=10) < -31


ORDERS = 10.000025e-6 * np.array([[0, 1, 2], [2, 0, 1], [1, 2, 0]])


@pytest.mark.parametrize("delays", [*ORDERS, ORDERS])
@pytest.mark.parametrize("covariance", ["model", "sample"])
def test_m4_any_firing_order(device, delays, covariance):
    near, orders = 12e3, np.atleast_2d(delays)
    ranges = near - 299_792_458 / 2 * orders + GATE * np.array([100, 128, 150])
    points = [sim.Aircraft(beam=n % 3, range=r, point=True) for n, r in enumerate(ranges.ravel())]
    echoes = sim.subpulses(points, near_range=near, shape=(8, 16 * len(orders), 256), delays=delays, noise_db=-60)
    result = gpusar.multibeam(echoes.to(device.name), method="lcmv", covariance=covariance, compensate=False)
    for record, axis, distance in zip(device.get(result.separated), result.range, ranges.ravel(), strict=True):
        gate = np.abs(record[8]).argmax()
        assert gate == np.abs(axis - distance).argmin()
        assert abs(record[8, gate]) == pytest.approx(1, abs=0.02)
        assert abs(np.angle(record[8, gate] * np.exp(4j * np.pi * distance / WAVELENGTH))) < 0.02


def misses(result, target, *, shifted=False):
    """The worst distance (m) of a scatterer's peak from its place: across, and in range."""
    image, ranges = np.abs(result.image[target.beam]), result.range[target.beam] - target.range
    doppler = (result.doppler + 2 * target.radial_velocity / WAVELENGTH + 250) % 500 - 250
    across, found = doppler * METRES_PER_HERTZ, []
    for x, y in AIRFRAME:
        window = image * (np.abs(across - x) <= 2)[:, None] * (np.abs(ranges - y) <= 1)
        row, column = np.unravel_index(window.argmax(), window.shape)
        # The wavefront's curve puts a wing tip a little farther away.
        found.append((across[row] - x, ranges[column] - y - x**2 / (2 * target.range)))
    found = np.array(found)
    return np.abs(found - shifted * (found.max(axis=0) + found.min(axis=0)) / 2).max(axis=0)


@pytest.mark.parametrize("case", ["IV", *(pytest.param(case, marks=pytest.mark.slow) for case in ("I", "II", "III"))])
def test_m5_every_scatterer_is_in_its_place(case):
    result = gpusar.multibeam(together(case))
    assert sorted(target.beam for target in result.targets) == [0, 1, 2]
    for target in aircraft(case):
        assert (misses(result, target) < [0.5, 0.1]).all()


@pytest.mark.parametrize(("speed", "acceleration"), [(150, 0), pytest.param(-110, 3, marks=pytest.mark.slow)])
def test_m5_in_flight(speed, acceleration):
    targets = aircraft("IV", radial_velocity=speed, acceleration=acceleration)
    result = gpusar.multibeam(scene("IV", targets, gates=1024))
    (seen,) = (target for target in result.targets if target.beam == 2)
    assert seen.radial_velocity == pytest.approx(speed, abs=0.5)
    assert seen.entropy_after < seen.entropy_before - 3
    assert (misses(result, targets[2], shifted=True) < [0.5, 0.1]).all()


def test_two_targets_in_one_beam_are_compensated_apart():
    pair = [
        sim.Aircraft(beam=2, range=9960, radial_velocity=-40, acceleration=1),
        sim.Aircraft(beam=2, range=10035, radial_velocity=25, acceleration=-2, amplitude=0.5),
    ]
    result = gpusar.multibeam(scene("I", pair, gates=1024))
    assert [target.beam for target in result.targets] == [2, 2]
    for seen, target in zip(result.targets, pair, strict=True):
        assert (seen.range, seen.radial_velocity) == pytest.approx((target.range - 2, target.radial_velocity), abs=1)
        assert (misses(result, target, shifted=True) < [0.5, 0.1]).all()


@pytest.mark.parametrize("noise_db", [0, None])
def test_an_empty_sky(noise_db):
    assert gpusar.multibeam(scene("I", [], pulses=64, noise_db=noise_db), method="adaptive").targets == []


def test_the_devices_agree_and_the_cube_stays_on_the_gpu(emulator):
    echoes = scene("I", [sim.Aircraft(beam=0, range=10e3 + 2 * SLOT, radial_velocity=9, point=True)], pulses=32)
    on_gpu, expected = echoes.to("cuda"), gpusar.multibeam(echoes, method="adaptive")
    with emulator.record() as seen:
        result = gpusar.multibeam(on_gpu, method="adaptive")
    assert seen.bytes["d2h"] < 0.1 * echoes.data.nbytes
    assert error(result.separated.get(), expected.separated) < 1e-4
    assert error(np.abs(result.image.get()), np.abs(expected.image)) < 2e-2
    assert [target.radial_velocity for target in result.targets] == pytest.approx([9], abs=0.05)


def test_from_a_bare_cube_to_a_file_and_back(tmp_path):
    echoes = scene("I", aircraft("I"), pulses=32)
    keys = {name: np.asarray(value).tolist() for name, value in vars(echoes.radar).items() if np.any(value)}
    np.save(tmp_path / "cube.npy", echoes.data)
    (tmp_path / "cube.toml").write_text("\n".join(f"{name} = {value}" for name, value in keys.items()))
    assert main(["multibeam", str(tmp_path / "cube.npy"), "-o", str(tmp_path), "--device", "cpu"]) == 0
    stored, result = gpusar.read(tmp_path / "result.h5"), gpusar.multibeam(echoes)
    for name, value in vars(result).items():
        assert np.array_equal(getattr(stored, name), value), name
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert sorted(ship["beam"] for ship in summary["ships"]) == [0, 1, 2]
    assert summary["leakage_db"] == result.leakage_db.tolist()
    assert (tmp_path / "report.html").read_text().count("One channel, unseparated") == 3


@pytest.mark.parametrize(
    ("channels", "keys", "message"),
    [
        (2, {}, "2 channels cannot separate 3 beams"),
        (8, {"subpulse_delays": [0, 1e-5]}, "2 delays for the 3 beams"),
        (8, {"subpulse_delays": [0, 10, 20]}, "subpulse_delays = 20 is impossible"),
        (8, {"subpulse_delays": [[0, 1e-5, 2e-5], [0, 1e-5]]}, "subpulse_delays must be a list of finite numbers"),
        (8, {"subpulse_delays": ORDERS}, "do not split evenly"),
        (8, {"channel_spacing": 0.3}, "aliases the sector of beam 0 onto that of beam 2; up to 0.253 m"),
        (8, {"beam_width_deg": 5}, "overlap"),
        (8, {"beam_angles_deg": None}, "missing parameter: beam_angles_deg"),
    ],
)
def test_refusals(channels, keys, message):
    echoes = scene("I", [], pulses=16)
    with pytest.raises(gpusar.Error, match=message):
        gpusar.multibeam(gpusar.Echoes(echoes.data[:channels], replace(echoes.radar, **keys)))


@pytest.mark.parametrize("method", ["qcqp", "adaptive"])
def test_a_bad_sample_is_refused(method):
    echoes = scene("I", [], pulses=16)
    echoes.data[3, 4, 5] = np.nan
    with pytest.raises(gpusar.Error, match="NaN"):
        gpusar.multibeam(echoes, method=method)

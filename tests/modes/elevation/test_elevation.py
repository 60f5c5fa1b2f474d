import functools
from dataclasses import replace

import numpy as np
import pytest
from helpers.elevation_scenes import matched, peaks_db, response, stacked
from helpers.scenes import C, error, host

import gpusar
from gpusar.modes.focus import chain
from gpusar.sim import Structure, _elevation

QUICK = 16, 256, 896
sharp = functools.partial(gpusar.elevation, window="none", imager="rd")


def heights(scene, truth):
    return [ship.height for ship in matched(scene, truth)]


def with_ghosts(echoes, monkeypatch, **options):
    """The scene, and each structure's ghost (dB): in the even pulses, less its true motion, under a Hann taper."""
    even, focus_pulses = [], chain.focus_pulses
    monkeypatch.setattr(chain, "focus_pulses", lambda data, *more: even.append(data) or focus_pulses(data, *more))
    scene, times, ghosts = sharp(echoes, **options), (np.arange(512) - 256) / 384, []
    for structure in _elevation.STRUCTURES:
        sight, nearer = _elevation._track(structure, 0, 0, times)
        walk = (np.linalg.norm(sight, axis=1) - nearer - 2860)[:, None]
        history = np.fft.fft(even[0]) * np.exp(4j * np.pi / C * walk * (1.5e9 + np.fft.fftfreq(513, 1 / 256e6)))
        image = np.abs(np.fft.fft(np.fft.ifft(history)[:, np.arange(-20, 21)] * np.hanning(512)[:, None], axis=0))
        ghosts.append(20 * np.log10(image[65:-64].max() / image.max()))
    return scene, np.array(ghosts)


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2, 3))])
def test_three_raised_and_swaying_structures(seed, monkeypatch):
    echoes = stacked(seed=seed)
    scene, ghosts = with_ghosts(echoes, monkeypatch)
    ships = matched(scene, echoes.truth)
    x, distance, along, across, pslr = np.transpose(list(map(response, ships, (180, 200, 200))))
    assert len(scene.ships) == 3
    assert heights(scene, echoes.truth) == pytest.approx([0, 60, 110], abs=1.5)
    assert peaks_db(scene, echoes.truth).min() > -0.7
    assert distance == pytest.approx([2918.9, 3000, 3080], abs=0.3) and x == pytest.approx([-81.1, -20, 25], abs=2)
    assert along.max() <= 1.2 and across.max() <= 0.95 and pslr.max() < -12.5 and ghosts.max() < -42
    assert -2 * ships[0].radial_velocity * 1.5e9 / C == pytest.approx(-50, abs=2)
    assert ships[0].along_track_velocity == pytest.approx(20, abs=6)
    assert ships[0].relocated_azimuth == pytest.approx(0, abs=0.015) and ships[0].assumed_position
    looks = np.arccos((2000 - echoes.truth["height"]) / echoes.truth["range"]) - np.arccos(2 / 3)
    assert scene.beams.angle[[ship.column for ship in ships]] == pytest.approx(looks, abs=1e-3)


@pytest.mark.parametrize(
    ("change", "passes"),
    [
        ({"method": "score"}, lambda peaks, ghosts: peaks[2] < -8),
        ({"method": "mvdr"}, lambda peaks, ghosts: peaks.min() > -0.8),
        ({"reconstruction": "none"}, lambda peaks, ghosts: ghosts[0] > -37),
        ({"reconstruction": "direct"}, lambda peaks, ghosts: ghosts.min() > -34),
        ({"autofocus": "global"}, lambda peaks, ghosts: peaks.min() < -2.5),
        ({"autofocus": "rate"}, lambda peaks, ghosts: peaks.max() < -1.5),
        ({"autofocus": "none"}, lambda peaks, ghosts: peaks[0] < -10),
    ],
    ids=lambda value: str(value) if isinstance(value, dict) else "",
)
def test_one_change_at_a_time(change, passes, monkeypatch):
    scene, ghosts = with_ghosts(stacked(seed=0), monkeypatch, **change)
    assert passes(peaks_db(scene, stacked(seed=0).truth), ghosts)


def test_the_quick_variant_on_both_devices(cupy):
    echoes = stacked(shape=QUICK)
    on_cpu, on_gpu = sharp(echoes), sharp(echoes.to("cuda"))
    for scene in on_cpu, on_gpu:
        assert peaks_db(scene, echoes.truth, QUICK).min() > -0.8
        assert heights(scene, echoes.truth) == pytest.approx([0, 60, 110], abs=1.5)
    assert heights(on_gpu, echoes.truth) == pytest.approx(heights(on_cpu, echoes.truth), abs=0.01)
    assert error(on_gpu.image.data, on_cpu.image.data) < 2e-3


@pytest.mark.parametrize("options", [{}, {"method": "mvdr", "true_delays": True}], ids=str)
def test_the_cube_is_uploaded_once(emulator, options):
    echoes = stacked((Structure(range=2900, height=40), Structure(range=2900, x=70, height=60)), shape=(8, 128, 512))
    echoes.to("cuda")
    with emulator.record() as seen:
        scene = gpusar.elevation(echoes.to("cuda"), **options)
    assert echoes.data.nbytes <= seen.bytes["h2d"] < 1.5 * echoes.data.nbytes
    assert seen.bytes["d2h"] < 0.05 * echoes.data.nbytes
    assert {"capon", "capon_covariance", "nudft_spread", "fit"} <= seen.launches.keys()
    assert error(scene.image.data, gpusar.elevation(echoes, **options).image.data) < 1e-2


@pytest.mark.parametrize("second_height", [30, 45, 90, 250])
def test_two_ships_in_the_same_gates(second_height):
    pair = Structure(range=3000, x=-40, height=30, sway=1), Structure(range=3002, x=45, height=second_height, sway=2)
    ships = sorted(sharp(stacked(pair)).ships, key=lambda ship: ship.azimuth)
    assert [ship.height for ship in ships] == pytest.approx([30, second_height], abs=1.5)
    assert [response(ship, 200)[0] for ship in ships] == pytest.approx([-40, 45], abs=2)
    assert abs(ships[0].contrast_db - ships[1].contrast_db) < 2


@pytest.mark.parametrize(
    "scene",
    [
        {"spacing": 2.0, "structures": (Structure(range=2920, sway=0), Structure(range=3080, x=25, height=70, sway=2))},
        {"sea_db": 10},
        {"interference": (-0.12, 25)},
        {"noise_db": None},
        {"noise_db": 32},
        {"offsets": (0,)},
        {"offsets": (0, 0.45, -0.3, 0.1, 0.4)},
        {
            "structures": (
                Structure(range=2950, height=-25, along_track_velocity=-25, radial_velocity=-9, sway=1),
                Structure(range=3100, height=300, radial_velocity=8),
            )
        },
    ],
    ids=lambda scene: str(next(iter(scene.items())))[:28],
)
def test_other_scenes(scene):
    echoes = stacked(**scene, shape=(32, 384, 896))
    found = gpusar.elevation(echoes, method="mvdr" if "interference" in scene else None)
    assert len(found.ships) == len(echoes.truth["range"])
    assert heights(found, echoes.truth) == pytest.approx(
        echoes.truth["height"], abs=1.5 if scene.get("noise_db") != 32 else 6
    )
    assert all(ship.entropy_after <= ship.entropy_before for ship in found.ships)


def test_drifting_times_narrow_the_band():
    drift = np.cumsum(np.linspace(-0.2, 0.2, 128))
    echoes = stacked(shape=QUICK, offsets=tuple(drift))
    with pytest.warns(UserWarning, match="Doppler band of only"):
        assert peaks_db(sharp(echoes), echoes.truth, QUICK).min() > -1


def test_chips_are_placed_back_or_moved_to_where_the_ship_was():
    echoes = stacked(shape=QUICK)
    blurred, pasted, moved = (sharp(echoes, **options) for options in ({"paste": False}, {}, {"relocate": True}))
    ship = matched(pasted, echoes.truth)[0]

    def centre(scene):
        power = np.abs(scene.image.data[:, ship.column - 20 : ship.column + 20]).max(axis=1) ** 2
        return np.average(scene.image.azimuth, weights=power * (power > power.max() / 100))

    assert (
        np.abs(pasted.image.data[:, ship.column - 3 : ship.column + 3]).max()
        > 1.5 * np.abs(blurred.image.data[:, ship.column - 3 : ship.column + 3]).max()
    )
    assert (centre(pasted), centre(blurred)) == pytest.approx((-0.365, -0.365), abs=0.015)
    assert centre(moved) == pytest.approx(0, abs=0.02)


@pytest.mark.parametrize("fault", [0, np.nan, "noise"])
def test_a_dead_channel_is_reported_and_left_out(device, fault):
    echoes = stacked(shape=QUICK)
    data = echoes.data.copy()
    data[5] = stacked((), shape=QUICK).data[0] if fault == "noise" else fault
    with pytest.warns(UserWarning, match="dead channel left out: 5 "):
        scene = sharp(replace(echoes, data=device.put(data)))
    assert scene.beams.dead_channels.tolist() == [5]
    assert heights(scene, echoes.truth) == pytest.approx([0, 60, 110], abs=1.5)
    assert np.isfinite(host(scene.image.data)).all()


def test_an_empty_sea_is_a_success():
    for sea_db in None, 15:
        scene = gpusar.elevation(stacked((), shape=(8, 128, 600), sea_db=sea_db))
        assert scene.ships == [] and np.array_equal(scene.beams.angle, scene.beams.score_angle)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda e: replace(e, data=e.data[0]), "at least 2 channels"),
        (lambda e: replace(e, data=e.data[:1]), "at least 2 channels"),
        (lambda e: replace(e, data=e.data * (np.arange(4) == 2)[:, None, None]), "only one channel"),
        (lambda e: replace(e, data=e.data.swapaxes(0, 1)), "order of axes"),
        (lambda e: replace(e, data=e.data.swapaxes(0, 1), times=None), "order with axes"),
        (lambda e: replace(e, data=e.data.transpose(1, 2, 0), times=None), "order with axes"),
        (lambda e: replace(e, data=e.data.swapaxes(1, 2), times=None), "order of axes"),
        (lambda e: replace(e, radar=replace(e.radar, altitude=2900)), "not beyond altitude"),
        (lambda e: replace(e, radar=replace(e.radar, boresight_deg=None)), "boresight_deg"),
        (lambda e: replace(e, options={"method": "fit"}), "capon, score, mvdr"),
    ],
)
def test_what_cannot_be_beamformed_is_refused(change, message):
    with pytest.raises(gpusar.Error, match=message):
        gpusar.elevation(change(stacked((), shape=(4, 32, 400))))

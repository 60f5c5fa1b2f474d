import functools
from dataclasses import replace

import numpy as np
import pytest
from helpers.scenes import LAYOUTS, error, host, noise
from helpers.scoring import assert_as_good, score_frame

import gpusar
from gpusar.metrics import entropy

METHODS = "rd", "spwvd", "ctfd", "fit"
profiles, BARE = functools.cache(gpusar.sim.profiles), gpusar.Radar()

# Found, false and entropy for each of METHODS, from an independent NumPy implementation.
CENTRE_FRAME = {
    "rough": [(0.94, 0.7, 7.82), (0.94, 0.3, 7.82), (0.94, 1.3, 6.22), (0.96, 0.3, 6.04)],
    "roll": [(0.86, 0, 7.46), (0.80, 2.0, 7.64), (0.77, 1.0, 5.92), (0.84, 1.0, 5.85)],
    "storm": [(0.89, 18.7, 8.33), (0.96, 4.0, 8.02), (0.94, 9.0, 6.42), (1.00, 0, 6.09)],
}
OTHER_FRAMES = [(0.38, 39, 8.34), (0.98, 4.0, 8.01), (0.95, 15.5, 6.45), (1.00, 0.8, 6.08)]
IN_NOISE = {
    0: [(0.79, 327, 10.18), (0.95, 513, 9.95), (0.98, 44, 6.46), (1.00, 5, 6.04)],
    5: [(0.83, 2786, 10.54), (0.95, 2049, 10.32), (0.93, 45, 6.27), (1.00, 6, 5.89)],
}
DRIFTING = {
    "roll": {"rd": (0.88, 0, 7.62), "ctfd": (0.76, 1, 5.98), "fit": (0.90, 1, 5.88), "icba": (0.90, 0, 7.69)},
    "storm": {"rd": (0.90, 15, 8.31), "ctfd": (0.95, 6, 6.39), "fit": (1.00, 3, 6.10), "icba": (0.93, 23, 8.35)},
}


def scores(echoes, method, pulses=(128,), *, compensate=False, device="cpu"):
    target = gpusar.isar(echoes.to(device), method=method, frames=pulses, compensate=compensate)
    return np.mean([score_frame(target, echoes.truth, p, shift=compensate or method == "icba") for p in pulses], axis=0)


@pytest.mark.parametrize("ship", CENTRE_FRAME)
def test_the_centre_frame(ship):
    got = [np.mean([scores(profiles(ship, seed=seed), method) for seed in range(3)], axis=0) for method in METHODS]
    for arguments in zip(METHODS, got, CENTRE_FRAME[ship], strict=True):
        assert_as_good(*arguments)
    if ship == "storm":
        assert (np.diff(np.array(got)[:, 2]) < 0).all()


@pytest.mark.parametrize("method", METHODS)
def test_frames_show_their_own_instants(device, method):
    got = scores(profiles(), method, (64, 96, 160, 192), device=device.name)
    assert_as_good(method, got, OTHER_FRAMES[METHODS.index(method)])


@pytest.mark.parametrize("noise_db", IN_NOISE)
@pytest.mark.parametrize("method", METHODS)
def test_frames_in_heavy_noise(method, noise_db):
    """Among hundreds of noise peaks a match is partly luck, so this is the mean over five draws of the noise."""
    clean = profiles(noise_db=None)
    noisy = (replace(clean, data=clean.data + 10 ** (noise_db / 20) * noise(seed, 256, 128)) for seed in range(5))
    got = np.mean([scores(echoes, method) for echoes in noisy], axis=0)
    assert_as_good(method, got, IN_NOISE[noise_db][METHODS.index(method)], more_false=20)


@pytest.mark.parametrize("ship", DRIFTING)
@pytest.mark.parametrize("method", DRIFTING["roll"])
def test_a_common_drift_is_removed(ship, method):
    got = scores(profiles(ship, drift=(3, 0.8, 1.5)), method, compensate=method != "icba")
    assert_as_good(method, got, DRIFTING[ship][method])


def disturbed(record, walk, seed=0):
    frequency, phase = np.fft.fftfreq(record.shape[1]), np.random.default_rng(seed).random((len(record), 1))
    return np.fft.ifft(np.fft.fft(record) * np.exp(2j * np.pi * (phase - np.outer(walk, frequency))))


U = np.linspace(-0.5, 0.5, 256)
WALKS = {"curved": 12 * U + 9 * U**2, "long": 60 * U - 40 * U**2 + 30 * U**3 + 0.4, "wavy": 3 * np.sin(9 * U)}


@pytest.mark.parametrize("walk", WALKS)
def test_a_walk_and_a_random_phase_are_removed(walk):
    echoes = profiles("roll")
    target = gpusar.isar(replace(echoes, data=disturbed(echoes.data, WALKS[walk])), method="rd")
    assert target.entropy_after == pytest.approx(entropy(target.image), abs=1e-3)
    assert target.entropy_after < gpusar.isar(echoes, method="rd").entropy_after + 0.1 < target.entropy_before - 2


def test_a_fast_target_whose_doppler_aliases():
    assert scores(profiles("rough", drift=(40, 6)), "fit", compensate=True)[0] > 0.9


def test_the_devices_agree_and_the_record_stays_on_the_gpu(emulator):
    echoes = profiles("roll", drift=(3, 0.8))
    echoes = replace(echoes, data=echoes.data[64:192, 32:96])
    on_cpu = gpusar.isar(echoes)
    echoes = echoes.to("cuda")
    with emulator.record() as seen:
        on_gpu = gpusar.isar(echoes)
    assert seen.bytes["d2h"] < 0.15 * echoes.data.nbytes and seen.copies["d2h"] < 12
    assert seen.launches["fit"] == 1
    assert on_gpu.entropy_after == pytest.approx(on_cpu.entropy_after, abs=1e-3)
    assert error(abs(on_gpu.image), abs(on_cpu.image)) < 1e-2
    assert (np.abs(host(on_gpu.frames) - on_cpu.frames).max(axis=1) < 1e-2 * on_cpu.frames.max()).mean() > 0.97


@pytest.mark.parametrize("method", [*METHODS, "icba"])
@pytest.mark.parametrize(("pulses", "dwell"), [(8, None), (101, None), (300, 64)])
def test_a_tone_is_drawn_at_its_doppler_and_power(device, method, pulses, dwell):
    data = np.zeros((pulses, 5), np.complex64)
    data[:, 3] = 2e5 * np.exp(2j * np.pi * 0.25 * np.arange(pulses))
    radar = gpusar.Radar(prf=400, sample_rate=1.5e8, near_range=1000)
    target = gpusar.isar(gpusar.Echoes(device.put(data), radar), method=method, dwell=dwell, compensate=False)
    assert pulses // 2 in target.frame_pulses and target.range[3] == pytest.approx(1003, abs=0.01)
    assert target.doppler[np.abs(device.get(target.image))[:, 3].argmax()] == pytest.approx(100, abs=200 / pulses)
    frame = device.get(target.frames)[len(target.frames) // 2]
    assert target.frame_doppler[frame[:, 3].argmax()] == pytest.approx(100)
    assert frame.max() == pytest.approx(4e10, rel=0.3) and frame.min() >= 0


def test_a_target_across_the_ends_of_the_profiles_comes_in_one_piece():
    echoes = profiles("roll")
    target = gpusar.isar(gpusar.Echoes(np.roll(echoes.data, 64, axis=1), BARE), method="rd")
    energy = (np.abs(target.image) ** 2).sum(axis=0)
    assert energy[32:96].sum() > 0.8 * energy.sum()
    assert target.range[energy.argmax()] % 128 == ((np.abs(echoes.data) ** 2).sum(axis=0).argmax() + 64) % 128


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layout_does_not_matter(layout):
    data = profiles("roll").data[:32, 40:80]
    stored = LAYOUTS[layout](data)
    assert np.array_equal(*(gpusar.isar(gpusar.Echoes(x, BARE)).frames for x in (stored, data)))
    assert np.array_equal(stored, data)


@pytest.mark.parametrize(
    "data", [noise(0, 8, 2), noise(0, 50, 3), np.ones((16, 16), complex), np.eye(9, dtype=complex)]
)
@pytest.mark.parametrize("method", ["fit", "ctfd", "icba"])
def test_records_with_no_target_give_finite_pictures(data, method):
    target = gpusar.isar(gpusar.Echoes(data, profiles().radar), method=method)
    assert np.isfinite(target.image).all() and np.isfinite(target.frames).all()


@pytest.mark.parametrize(
    ("data", "keywords", "message"),
    [
        (noise(0, 7, 9), {}, "at least 8 pulses"),
        (0 * noise(0, 9, 9), {}, "all zero"),
        (np.nan * noise(0, 9, 9), {}, "NaN"),
        (noise(0, 2, 9, 9), {}, "one channel"),
        (noise(0, 9, 9), {"frames": [9]}, "from 0 to 8"),
        (noise(0, 9, 9), {"frames": "all"}, "frames"),
        (noise(0, 9, 9), {"method": "wigner"}, "fit, ctfd"),
    ],
)
def test_what_cannot_be_imaged_is_refused(data, keywords, message):
    with pytest.raises(gpusar.Error, match=message):
        gpusar.isar(gpusar.Echoes(data, BARE), **keywords)


@pytest.mark.parametrize("walk", WALKS)
def test_a_real_aircraft(recordings, walk):
    echoes = gpusar.read(recordings / "Yak42.mat", axes=["range", "pulse"])
    assert gpusar.isar(replace(echoes, data=disturbed(echoes.data, WALKS[walk])), method="rd").entropy_after <= 6.05


@pytest.mark.parametrize("method", ["fit", "ctfd", "spwvd"])
def test_frames_show_the_whole_aircraft(recordings, method):
    """Of the patches of the image that are within 33 dB of the brightest, which outline the wings and the tail."""
    target = gpusar.isar(gpusar.read(recordings / "Yak42.mat", axes=["range", "pulse"]), method=method)
    image, frame = (x.reshape(32, -1, 64, 4).mean(axis=(1, 3)) for x in (abs(target.image) ** 2, target.frames[6]))
    outline = image > image.max() * 10**-3.3
    assert outline.sum() > 100 and (frame > frame.max() * 1e-4)[outline].mean() > 0.9


def test_stepped_frequencies(recordings):
    echoes = gpusar.read(recordings / "drone.mat", axes=["frequency", "pulse"])
    one_sided = echoes.data * np.exp(1j * np.pi * np.arange(500))
    for data in echoes.data, one_sided:
        target = gpusar.isar(replace(echoes, data=data))
        assert target.entropy_before == pytest.approx(10.484, abs=1e-3) and target.entropy_after <= 5.0

import numpy as np
import pytest
from helpers.scenes import line_array, noise
from hypothesis import given
from hypothesis import strategies as st

import gpusar
from gpusar.ops.capon import mvdr


def covariances(cube, loading):
    r = np.einsum("isg,jsg->gij", cube.astype(complex), cube.astype(complex).conj()) / cube.shape[1]
    return r + loading * np.einsum("gii->g", r)[:, None, None] / len(cube) * np.eye(len(cube))


def definition(cube, steering, loading=1e-3):
    return (
        1 / np.einsum("ia,gia->ag", steering.conj(), np.linalg.solve(covariances(cube, loading), steering[None])).real
    )


def worst(got, expected):
    return np.abs(got / expected - 1).max()


def sources(steering, snr_db, snapshots, gates, seed=0):
    """Independent Gaussian sources, one per column, in unit noise."""
    signals = noise(seed, steering.shape[1], snapshots, gates) * 10 ** (np.reshape(snr_db, (-1, 1, 1)) / 20)
    return (np.tensordot(steering, signals, 1) + noise(seed + 1, len(steering), snapshots, gates)).astype(np.complex64)


@given(
    channels=st.sampled_from([1, 2, 3, 5, 8, 13, 31, 33, 64, 67]),
    snapshots=st.integers(1, 140),
    gates=st.integers(1, 37),
    angles=st.integers(1, 40),
    line=st.booleans(),
)
def test_any_shape_matches_the_definition(kernel_device, channels, snapshots, gates, angles, line):
    gates = gates % 5 + 1 if channels > 20 else gates
    steering = line_array(channels, np.linspace(-60, 70, angles)) if line else noise(2, channels, angles)
    cube = sources(steering[:, :2], 20, snapshots, gates)
    got = kernel_device.get(gpusar.capon(kernel_device.put(cube), steering))
    assert got.dtype == np.float32
    assert worst(got, definition(cube, steering)) < 3e-3


@pytest.mark.parametrize("line", [True, False])
@pytest.mark.parametrize("loading", [1e-6, 1e-4, 1e-3])
@pytest.mark.parametrize(("channels", "snapshots"), [(2, 50), (7, 2001), (32, 128), (64, 30)])
def test_strong_targets_with_light_loading(kernel_device, channels, snapshots, loading, line):
    """Quiet gates lie between the loud ones, so both precisions run."""
    steering = line_array(channels, np.linspace(-60, 60, 25)) if line else noise(2, channels, 25)
    cube = sources(steering[:, [3, 17][: channels - 1]], 60, snapshots, 5)
    cube[..., 1::3] = noise(5, channels, snapshots, 2)
    got = kernel_device.get(gpusar.capon(kernel_device.put(cube), kernel_device.put(steering), loading=loading))
    assert worst(got, definition(cube, steering, loading)) < 3e-3


def test_double_precision_stays_double(device):
    steering = line_array(6, np.linspace(-60, 60, 25))
    cube = sources(steering[:, :2], 30, 40, 3).astype(complex)
    assert worst(device.get(gpusar.capon(device.put(cube), steering)), definition(cube, steering)) < 1e-10


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
@pytest.mark.parametrize("loading", [0, 1e-3])
def test_singular_and_empty_gates_are_finite(kernel_device, dtype, loading):
    cube, steering = noise(0, 4, 2, 5).astype(dtype), line_array(4, np.linspace(-90, 90, 19))
    cube[..., 1], cube[..., 3] = 0, 1
    got = kernel_device.get(gpusar.capon(kernel_device.put(cube), steering, loading=loading))
    assert (got[:, 1] == 0).all()
    assert worst(got[:, [0, 2, 3, 4]], definition(cube[..., [0, 2, 3, 4]], steering, loading or 1e-10)) < 3e-3


@pytest.mark.parametrize("scale", [1e-14, 1e15])
def test_the_scale_of_the_data_does_not_matter(kernel_device, scale):
    cube, steering = noise(0, 5, 20, 3), line_array(5, [0, 20])
    got = kernel_device.get(gpusar.capon(kernel_device.put(cube * np.float32(scale)), steering))
    assert worst(got, definition(cube, steering) * scale**2) < 1e-4


def test_angles_come_near_the_cramer_rao_bound(device):
    truth, offsets = np.array([-20, 0, 30]), np.linspace(-0.03, 0.03, 61)
    cube = sources(line_array(32, truth), 10, 256, 200)
    spectrum = gpusar.capon(device.put(cube), line_array(32, (truth[:, None] + offsets).ravel()))
    errors = offsets[device.get(spectrum).reshape(3, 61, 200).argmax(axis=1)]
    bound = 6 * (1 + 1 / 320) / (256 * 10 * 32 * (32**2 - 1) * (np.pi * np.cos(np.radians(truth))) ** 2)
    ratio = np.sqrt(np.mean(errors**2, axis=1)) / np.degrees(np.sqrt(bound))
    assert ratio.min() > 0.85 and ratio.max() <= 1.35


def test_a_real_array_of_eight_channels(device, recordings):
    stored = np.load(recordings / "openradar_8ch.npy")
    samples = (stored.view(float) + 32768) % 65536 - 32768  # int16 that was saved as unsigned
    cube = np.fft.fft(samples.view(complex)).swapaxes(0, 1).astype(np.complex64)
    angles = np.arange(-30, 30, 0.05)
    spectrum = device.get(gpusar.capon(device.put(cube), line_array(8, angles), loading=0))[:, 107]
    assert angles[spectrum.argmax()] == pytest.approx(2.2, abs=0.2)
    assert 0.05 * (spectrum > spectrum.max() / 2).sum() == pytest.approx(2.9, abs=0.2)


@pytest.mark.parametrize(("channels", "loading"), [(7, 1e-6), (32, 1e-2), (65, 1e-2)])
def test_mvdr_weights(kernel_device, channels, loading):
    steering = line_array(channels, [0.3, 5, -40])
    cube = sources(line_array(channels, [0, 12]), [20, 40], 70, 3)
    expected = np.linalg.solve(covariances(cube, loading), steering.T[..., None])[..., 0].T
    expected /= (steering.conj() * expected).sum(axis=0)
    got = kernel_device.get(mvdr(kernel_device.put(cube), steering, loading))
    assert np.abs(got - expected).max() < 3e-3 * np.abs(expected).max()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cube": noise(0, 4, 8)}, "channels, snapshots, gates"),
        ({"cube": noise(0, 4, 0, 3)}, "channels, snapshots, gates"),
        ({"steering": np.ones((3, 5))}, "4 channels"),
        ({"steering": np.zeros((4, 5))}, "column of zeros"),
        ({"steering": np.full((4, 5), np.nan)}, "finite"),
        ({"loading": -1}, "loading"),
    ],
)
def test_bad_arguments_are_named(changes, message):
    with pytest.raises(gpusar.Error, match=message):
        gpusar.capon(**{"cube": noise(0, 4, 8, 3), "steering": np.ones((4, 5))} | changes)

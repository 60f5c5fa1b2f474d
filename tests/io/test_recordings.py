"""Bare arrays and their parameters."""

import codecs
import zipfile

import numpy as np
import pytest
import scipy.io
from helpers.scenes import AIRBORNE, PARAMETERS, TOML, noise

import gpusar

DATA = noise(0, 12, 20)
PARTS = np.stack([DATA.real, DATA.imag], axis=-1)
SAVERS = {
    "npy": lambda file: np.save(file, DATA),
    "npy, big-endian double": lambda file: np.save(file, DATA.astype(">c16")),
    "npy, column-major": lambda file: np.save(file, np.asfortranarray(DATA)),
    "npy, I and Q": lambda file: np.save(file, PARTS),
    "npy, records": lambda file: np.save(file, PARTS.view([("I", "f4"), ("Q", "f4")])[..., 0]),
    "npz": lambda file: np.savez(file, data=DATA, other=DATA.T),
    "npz, the only large array": lambda file: np.savez_compressed(file, echo=DATA, note=np.arange(30)),
    "mat": lambda file: scipy.io.savemat(file, {"data": DATA}),
    "mat, compressed": lambda file: scipy.io.savemat(file, {"s0": DATA, "title": "bay"}, do_compression=True),
}


@pytest.fixture
def save(tmp_path):
    def save(saver=SAVERS["npy"], parameters=TOML):
        with open(tmp_path / "raw.bin", "wb") as file:
            saver(file)
        (tmp_path / "raw.toml").write_bytes(parameters if isinstance(parameters, bytes) else parameters.encode())
        return tmp_path / "raw.bin"

    return save


@pytest.mark.parametrize("kind", SAVERS)
def test_formats_are_told_by_content(save, kind):
    echoes = gpusar.read(save(SAVERS[kind]))
    assert echoes.data.dtype == np.complex64
    assert np.array_equal(echoes.data, DATA)
    assert echoes.radar == AIRBORNE


@pytest.mark.parametrize("saver", [lambda file, keys: np.savez(file, **keys), scipy.io.savemat], ids=["npz", "mat"])
def test_parameters_may_be_variables(save, saver):
    keys = PARAMETERS | {
        "raw": DATA.T,
        "axes": ["range", "pulse"],
        "window": "hann",
        "pulse_times": np.arange(12) / 200,
    }
    echoes = gpusar.read(save(lambda file: saver(file, keys), ""))
    assert np.array_equal(echoes.data, DATA)
    assert np.array_equal(echoes.times, np.arange(12) / 200)
    assert (echoes.radar, echoes.options) == (AIRBORNE, {"window": "hann"})


def test_keys_override_params_which_override_the_file(save):
    path = save(lambda file: np.savez(file, data=DATA, prf=100, velocity=100, near_range=100))
    radar = gpusar.read(path, params={"prf": 110, "velocity": 110}, prf=120).radar
    assert (radar.prf, radar.velocity, radar.near_range, radar.sample_rate) == (120, 110, 100, None)


AS_SAVED = {
    "byte-order mark": codecs.BOM_UTF8 + TOML.encode(),
    "UTF-16": TOML.encode("utf-16"),
    "UTF-16 without a mark": TOML.encode("utf-16-be"),
    "Windows line ends": TOML.replace("\n", "\r\n"),
    "old Mac line ends": TOML.replace("\n", "\r"),
    "a legacy code page": ("# 2 \u00b5s\n" + TOML).encode("cp1252"),
    "capitals": TOML.upper(),
    "hyphens": TOML.replace("_", "-"),
    "integers": TOML.replace(".0\n", "\n"),
    "numbers in quotes": TOML.replace("= ", '= "').replace("\n", '"\n'),
    "no-break spaces": TOML.replace(" ", "\u00a0"),
}


@pytest.mark.parametrize("form", AS_SAVED)
def test_parameter_files_as_people_save_them(save, form):
    assert gpusar.read(save(parameters=AS_SAVED[form])).radar == AIRBORNE


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("carier_frequency = 9.6e9", "did you mean carrier_frequency"),
        ("carrier_frequency = 9.6", "carrier_frequency = 9.6 is impossible"),
        ("prf = -200", "prf"),
        ("prf = nan", "prf"),
        ("prf = true", "prf"),
        ('prf = "200 Hz"', "prf"),
        ("prf = 200,5", r"raw.toml.*prf = 200,5"),
        ("prf = 200\nPRF = 300", "prf is given twice"),
        ("[radar]\nprf = 200", "flat list"),
        ('window = "hamming"', "window must be one of"),
        ("pulse_gain_db = [1, 2]", "pulse_gain_db has 2 values for 12 pulses"),
        ('variable = "echo"', "variable 'echo' is not in the file"),
        ('axes = ["x", "y"]', "axes must list"),
    ],
)
def test_bad_parameters_are_named(save, text, message):
    with pytest.raises(gpusar.Error, match=message):
        gpusar.read(save(parameters=text))


@pytest.mark.parametrize(
    ("saver", "message"),
    [
        (lambda file: None, "empty"),
        (lambda file: file.write(b"1,2\n3,4\n"), "not a .npy"),
        (lambda file: np.save(file, DATA.real), "must be complex"),
        (lambda file: np.save(file, DATA[None, None]), "must have shape"),
        (lambda file: np.save(file, np.array([[{}]] * 2)), "never loaded"),
        (lambda file: np.savez(file, a=DATA, b=DATA), "several large arrays"),
        (lambda file: zipfile.ZipFile(file, "w").close(), "neither NumPy arrays"),
        (lambda file: scipy.io.savemat(file, {"data": np.array([DATA, 1], object)}), "cell"),
        (lambda file: file.write(b"MATLAB 7.3 MAT-file".ljust(512)), "truncated"),
    ],
)
def test_unusable_files_are_named(save, saver, message):
    with pytest.raises(gpusar.Error, match=f"raw.bin: .*{message}"):
        gpusar.read(save(saver))


def test_a_header_that_promises_terabytes_is_refused_at_once(save):
    header = {"descr": "<c8", "fortran_order": False, "shape": (10**6, 10**6)}
    with pytest.raises(gpusar.Error, match="truncated"):
        gpusar.read(save(lambda file: np.lib.format.write_array_header_1_0(file, header)))


@pytest.mark.parametrize("kind", ["npy", "npz", "mat", "mat, compressed"])
def test_a_file_cut_anywhere_in_its_samples_is_refused(save, kind):
    path = save(SAVERS[kind])
    whole = path.read_bytes()
    for size in range(1, len(whole) - 100, 97):
        path.write_bytes(whole[:size])
        with pytest.raises(gpusar.Error, match=r"raw\.bin"):
            gpusar.read(path)

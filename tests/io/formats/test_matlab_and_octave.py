"""Level 4, files that also hold objects, and what Octave saves."""

import io
import struct
from pathlib import Path

import h5py
import hdf5storage
import numpy as np
import pytest
import scipy.io
from helpers.scenes import noise

import gpusar
from gpusar.io.formats.matlab4 import in_level_4
from gpusar.io.source import Source

ECHOES = noise(0, 6, 10)


def test_level_4_with_its_parameters():
    scipy.io.savemat(stream := io.BytesIO(), {"X": ECHOES, "prf": 500.0, "look_side": "left"}, format="4")
    found = gpusar.read(stream)
    assert np.array_equal(found.data, ECHOES)
    assert (found.radar.prf, found.radar.look_side) == (500, "left")


def test_level_4_in_both_byte_orders_against_scipy():
    files = sorted((Path(scipy.io.__file__).parent / "matlab/tests/data").glob("test*_4*.mat"))
    if not (files := [path for path in files if "sparse" not in path.name]):
        pytest.skip("this SciPy came without its test files")
    for path in files:
        ours, theirs = in_level_4(Source(path)), scipy.io.loadmat(path)
        assert ours.keys() == theirs.keys()
        for name, values in theirs.items():
            assert np.array_equal(ours[name].load(), values.astype("c8") if values.dtype.kind == "c" else values)


def element(code, content):
    return struct.pack("<II", code, len(content)) + content + bytes(-len(content) % 8)


def with_a_string(name):
    """As MATLAB saves an object: a name, a type system and a class, and its insides in a variable without a name."""
    scipy.io.savemat(stream := io.BytesIO(), {"echoes": ECHOES})
    inside = element(
        14,
        element(6, struct.pack("<II", 9, 0))
        + element(5, struct.pack("<ii", 1, 4000))
        + element(1, b"")
        + element(2, bytes(4000)),
    )
    texts = b"".join(element(1, text) for text in (name, b"MCOS", b"string"))
    return io.BytesIO(stream.getvalue() + element(14, element(6, struct.pack("<II", 17, 0)) + texts + inside) + inside)


def test_an_object_beside_the_echoes_is_passed_over_unless_it_is_a_parameter():
    assert np.array_equal(gpusar.read(with_a_string(b"notes")).data, ECHOES)
    with pytest.raises(gpusar.Error, match="look_side is a MATLAB string: save it as char"):
        gpusar.read(with_a_string(b"look_side"))


def test_a_cell_is_named_and_not_called_damaged(tmp_path):
    notes = np.array([np.ones((2, 2)), np.zeros(3)], object)
    hdf5storage.savemat(str(path := tmp_path / "a.mat"), {"raw": ECHOES, "notes": notes}, store_python_metadata=False)
    assert np.array_equal(gpusar.read(path).data, ECHOES)
    with pytest.raises(gpusar.Error, match="notes is a MATLAB cell"):
        gpusar.read(path, variable="notes")


def test_octaves_hdf5_is_not_transposed():
    stored = {
        "run": ("scalar struct", None),
        "run/value/raw": ("float complex matrix", ECHOES.T.copy().view([("real", "f4"), ("imag", "f4")])),
        "prf": ("scalar", 500.0),
        "look_side": ("sq_string", np.frombuffer(b"left", "i1")[:, None]),
    }
    with h5py.File(stream := io.BytesIO(), "w") as file:
        for name, (kind, value) in stored.items():
            file.require_group(name).attrs["OCTAVE_NEW_FORMAT"] = np.uint8(1)
            file[name].update({"type": np.bytes_(kind)} | ({} if value is None else {"value": value}))
    found = gpusar.read(stream)
    assert np.array_equal(found.data, ECHOES)
    assert (found.radar.prf, found.radar.look_side) == (500, "left")


@pytest.mark.parametrize("head", [b"# Created by Octave 10.3.0\n# name: x\n", b"Octave-1-L\0\5\0\0\0"])
def test_octaves_own_formats_are_refused_by_name(head):
    with pytest.raises(gpusar.Error, match=r"Octave's own .* save -v7"):
        gpusar.read(io.BytesIO(head))

"""MATLAB of both kinds, plain HDF5 and headerless files; and what is known but not read."""

import io
import pickle
import zipfile

import h5py
import hdf5storage
import numpy as np
import pytest
import scipy.io
import xarray
from helpers.products import as_pairs
from helpers.scenes import noise
from helpers.stored_results import RESULTS

import gpusar
from gpusar.cli.main import main

CUBE = (np.arange(24) + 1j * np.arange(24, 48)).reshape(2, 3, 4)
DATA = np.round(100 * noise(0, 6, 9))


@pytest.fixture(params=["5", "7.3"])
def matlab(request, tmp_path):
    def saved(variables, **keys):
        if request.param == "5":
            scipy.io.savemat(tmp_path / "file.mat", variables)
        else:
            hdf5storage.savemat(
                str(tmp_path / "file.mat"), variables, store_python_metadata=False, truncate_existing=True
            )
        return gpusar.read(tmp_path / "file.mat", **keys)

    return saved


def hdf5(arrays, **attributes):
    with h5py.File(stream := io.BytesIO(), "w") as file:
        file.update(arrays)
        file.attrs.update(attributes)
    return stream


def test_both_matlab_versions_keep_matlabs_order(matlab):
    echoes = matlab(
        {
            "cube": CUBE,
            "PRF": 500.0,
            "look_side": "left",
            "pulse_times": np.arange(3.0)[:, None],
            "none": np.zeros((0, 3)),
        }
    )
    assert np.array_equal(echoes.data, CUBE)
    assert (echoes.radar.prf, echoes.radar.look_side, echoes.times.tolist()) == (500, "left", [0, 1, 2])
    assert np.array_equal(matlab({"x": DATA.T, "axes": np.array(["range", "pulse"], object)}).data, DATA)


def test_arrays_and_parameters_inside_structs(matlab):
    variables = {"run": {"raw": {"echo": DATA}, "radar": {"prf": 500.0, "window": "of the user's own"}}}
    assert np.array_equal(matlab(variables).data, DATA)
    assert matlab(variables).radar.prf == 500
    assert np.array_equal(matlab(variables | {"other": DATA + 1}, variable="run.raw.echo").data, DATA)
    with pytest.raises(gpusar.Error, match="prf is given twice"):
        matlab(variables | {"prf": 400.0})


@pytest.mark.parametrize("names", [("I", "Q"), ("raw_re", "raw_im"), ("realPart", "imagPart")])
def test_i_and_q_as_two_variables(matlab, names):
    parts = DATA.real.astype(np.int16), DATA.imag.astype(np.int16)
    assert np.array_equal(matlab(dict(zip(names[::-1], parts[::-1], strict=True))).data, DATA)
    assert np.array_equal(matlab({"a": parts[1], "b": parts[0]}, variable=["b", "a"]).data, DATA)
    with pytest.raises(gpusar.Error, match="several large arrays"):
        matlab({"a": parts[1], "b": parts[0]})


@pytest.mark.parametrize("names", [("real", "imag"), ("r", "i"), ("I", "Q")])
@pytest.mark.parametrize("kind", ["f4", "f8", ">i2"])
def test_records_in_plain_hdf5(names, kind):
    echoes = gpusar.read(hdf5({"run/1/echoes": as_pairs(DATA, kind, names), "run/prf": 500}, look_side="Left"))
    assert np.array_equal(echoes.data, DATA)
    assert (echoes.radar.prf, echoes.radar.look_side) == (500, "left")


def test_hdf5_that_points_elsewhere_or_claims_too_much(tmp_path):
    (tmp_path / "other.h5").write_bytes(hdf5({"data": DATA}).getvalue())
    with pytest.raises(gpusar.Error, match="no array of pulses"):
        gpusar.read(hdf5({"data": h5py.ExternalLink(tmp_path / "other.h5", "data")}))
    for settings, message in ({"external": tmp_path / "other.h5"}, "another file"), ({"chunks": True}, "does not hold"):
        with h5py.File(stream := io.BytesIO(), "w") as file:
            file.create_dataset("data", (10**5, 10**5), np.complex64, **settings)
        with pytest.raises(gpusar.Error, match=message):
            gpusar.read(stream)


@pytest.mark.parametrize(
    ("stored", "keys"),
    [
        (DATA.astype("<c8"), {"dtype": "complex64", "shape": [6, 9]}),
        (as_pairs(DATA, ">i2"), {"dtype": ">i2", "shape": [-1, 9]}),
        (as_pairs(DATA, "<f4"), {"dtype": "Float32", "shape": [6, 9, 2]}),
        (as_pairs(DATA.T, "<i2"), {"dtype": "int16", "shape": [9, 6], "axes": ["range", "pulse"]}),
    ],
)
def test_headerless_files(tmp_path, stored, keys):
    (tmp_path / "raw.bin").write_bytes(b"\1" * 7 + stored.tobytes())
    (tmp_path / "raw.toml").write_text("offset = 7")
    assert np.array_equal(gpusar.read(tmp_path / "raw.bin", **keys).data, DATA)
    for wrong, message in (
        ({"shape": [5, 9]}, "does not fit its"),
        ({"dtype": "object"}, "dtype must be a type such as"),
    ):
        with pytest.raises(gpusar.Error, match=message):
            gpusar.read(tmp_path / "raw.bin", **keys | wrong)


def other_zip():
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr("notes.txt", "")
    return stream.getvalue()


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"CPHD/1.0.1\nXML_BLOCK_SIZE := 1\n\f\n<AmpSF>1</AmpSF><AmpSF>2</AmpSF>", "CPHD"),
        (pickle.dumps(DATA), "pickle"),
        (other_zip(), "a zip file"),
        (hdf5({"science/LSAR/GCOV/grids/x": 1}).getvalue(), "NISAR GCOV"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_known_formats_are_refused_by_name(tmp_path, capsys, content, name):
    (tmp_path / "file").write_bytes(content)
    assert main(["focus", str(tmp_path / "file"), "-o", str(tmp_path / "out")]) == 2
    assert name in capsys.readouterr().err.split("this format is not read")[1]
    assert not (tmp_path / "out").exists()


def assert_same(stored, given):
    if isinstance(given, list):
        for pair in zip(stored, given, strict=True):
            assert_same(*pair)
    elif hasattr(given, "__dataclass_fields__"):
        assert_same(*([value for name, value in vars(own).items() if name[0] != "_"] for own in (stored, given)))
    else:
        np.testing.assert_equal(stored, given)


@pytest.mark.parametrize("mode", RESULTS)
def test_every_result_reads_back_whole_and_has_named_axes(tmp_path, mode):
    gpusar.write(tmp_path / "result.h5", result := RESULTS[mode]())
    assert_same(gpusar.read(tmp_path / "result.h5"), result)
    for group in [None, "ships/1"][: 1 + hasattr(result, "ships")]:
        with xarray.open_dataset(tmp_path / "result.h5", engine="h5netcdf", group=group, phony_dims="sort") as dataset:
            assert {"image", "after"} & set(dataset)
            assert not [name for name in dataset.dims if "phony" in name]


def test_sound_files_that_cannot_be_unpacked_are_not_called_damaged(tmp_path):
    with h5py.File(tmp_path / "blosc.h5", "w") as file:
        packed = file.create_dataset("raw", (8, 8), "c8", chunks=(8, 8), compression=32001, allow_unknown_filter=True)
        packed.id.write_direct_chunk((0, 0), bytes(40))
    np.savez(tmp_path / "plain.npz", raw=np.ones((8, 8), "c8"))
    for name, field, value in ("locked.npz", 8, 1), ("deflate64.npz", 10, 9):
        content = bytearray((tmp_path / "plain.npz").read_bytes())
        content[content.rindex(b"PK\1\2") + field] = value
        (tmp_path / name).write_bytes(content)
    for name, cause in ("blosc.h5", "filter 32001"), ("locked.npz", "locked"), ("deflate64.npz", "not read: save"):
        with pytest.raises(gpusar.Error, match=cause):
            gpusar.read(tmp_path / name)

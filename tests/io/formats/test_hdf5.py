from dataclasses import fields, is_dataclass, replace

import h5py
import numpy as np
import pytest
from helpers.scenes import ORBITAL, at_sea, host

import gpusar
from gpusar.io.formats.hdf5 import native

RADAR = replace(ORBITAL, antenna_length=15)


def assert_same(read, written):
    if is_dataclass(written):
        assert type(read) is type(written)
        for entry in fields(written):
            assert_same(getattr(read, entry.name), getattr(written, entry.name))
    elif isinstance(written, dict):
        assert read.keys() == written.keys()
        assert_same(list(read.values()), [written[key] for key in read])
    elif isinstance(written, list):
        for pair in zip(read, written, strict=True):
            assert_same(*pair)
    else:
        assert np.array_equal(read, host(written))


@pytest.fixture(scope="module")
def echoes():
    plain = at_sea(RADAR, (1536, 400), [300, 500], [50, 120], [60, 40], along_track_velocity=[0, 20])
    radar = replace(RADAR, pulse_gain_db=np.zeros(1536), look_side="left")
    times, valid = 5 + np.arange(1536) / RADAR.prf, np.ones((1536, 400), bool)
    return replace(plain, radar=radar, times=times, valid=valid, options={"pfa": 1e-8})


def test_everything_comes_back_whole(device, echoes, tmp_path):
    result = gpusar.ships(echoes.to(device.name))
    assert result.ships and result.ghosts
    for written in echoes.to(device.name), result.image, result, replace(result, ships=[], ghosts=[]):
        gpusar.write(tmp_path / "stored.h5", written)
        assert_same(gpusar.read(tmp_path / "stored.h5"), written)


def test_the_layout_serves_other_programs(echoes, tmp_path):
    gpusar.write(tmp_path / "result.h5", gpusar.ships(echoes))
    with h5py.File(tmp_path / "result.h5") as file:
        assert file.attrs["format_version"] == 1
        assert [dimension[0].name for dimension in file["image"].dims] == ["/azimuth", "/range"]
        assert (file["azimuth"].attrs["units"], file["range"].attrs["units"]) == ("s", "m")
        assert file["ships/1"].keys() >= {"before", "after", "frames"}
        assert file["parameters"].attrs["window"] == "kaiser"


def test_other_and_newer_and_damaged_files_are_refused(echoes, tmp_path):
    path = tmp_path / "stored.h5"
    gpusar.write(path, echoes)
    whole = path.read_bytes()
    for change, message in [
        (lambda file: file.attrs.modify("format_version", 2), "upgrade gpusar"),
        (lambda file: file.attrs.modify("content", "tomogram"), "upgrade gpusar"),
        (lambda file: file.pop("echoes"), "echoes is missing"),
    ]:
        path.write_bytes(whole)
        with h5py.File(path, "r+") as file:
            change(file)
        with pytest.raises(gpusar.Error, match=f"stored.h5: .*{message}"):
            gpusar.read(path)
    path.write_bytes(whole[: len(whole) // 2])
    with pytest.raises(gpusar.Error, match="truncated or damaged"):
        gpusar.read(path)


def test_a_failed_write_keeps_the_old_file(echoes, tmp_path, monkeypatch):
    def full_disk(*arguments):
        raise OSError(28, "No space left on device")

    (tmp_path / "stored.h5").write_text("old")
    monkeypatch.setattr("gpusar.io.formats.hdf5.native._write_parameters", full_disk)
    with pytest.raises(gpusar.Error, match=r"stored\.h5: No space left"):
        gpusar.write(tmp_path / "stored.h5", echoes)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("stored.h5", "old")]


@pytest.mark.parametrize("can_map", [True, False])
def test_rows_of_an_image_in_its_place_are_the_reader_s_own(tmp_path, monkeypatch, can_map):
    def refuse(*arguments, **keywords):
        raise OSError("not on this file system")

    if not can_map:
        monkeypatch.setattr("mmap.mmap", refuse)
    values = np.arange(700 * 333, dtype=np.complex64).reshape(700, 333)
    with native.created(tmp_path / "result.h5") as (_, canvas):
        pixels = canvas(values.shape)
        pixels[:] = values
        for rows in np.s_[:], np.s_[101:], np.s_[3:9]:
            np.testing.assert_array_equal(taken := pixels[rows], values[rows])
            assert taken.flags.aligned
            taken[:] = 0
    with h5py.File(tmp_path / "result.h5") as file:
        np.testing.assert_array_equal(file["image"], values)

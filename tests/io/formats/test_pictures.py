"""Pictures as people save them give the ships of the plain array."""

import json

import numpy as np
import PIL.Image
import pytest
import scipy.io
import tifffile
from helpers.coasts import as_amplitude, hull, listed_at, pixels
from helpers.runs import budget, calls_of, run

import gpusar
from gpusar.cli.main import main
from gpusar.modes.ships import in_sections

PLACES = [(100, 120), (300, 380)]
_rng = np.random.default_rng(0)
COMPLEX = pixels(_rng, np.ones((400, 520)), *(hull(_rng, *place, 220, 40, 26, 80) for place in PLACES))
AMPLITUDE = as_amplitude(COMPLEX).data
GREY = np.clip(25 * AMPLITUDE, 1, 255).astype(np.uint8)


def turned(path):
    exif = PIL.Image.Exif()
    exif[274] = 6
    PIL.Image.fromarray(np.rot90(GREY)).save(path, "JPEG", quality=95, exif=exif)


def by_pillow(kind, mode="L", **options):
    return lambda path: PIL.Image.fromarray(GREY).convert(mode).save(path, kind, **options)


SAVERS = {
    "PNG": by_pillow("PNG"),
    "PNG in RGB": by_pillow("PNG", "RGB"),
    "PNG with alpha": by_pillow("PNG", "RGBA"),
    "PNG with a palette": by_pillow("PNG", "P"),
    "PNG of 16 bits": lambda path: PIL.Image.fromarray((300 * AMPLITUDE).astype(np.uint16)).save(path, "PNG"),
    "JPEG": by_pillow("JPEG", "RGB", quality=90),
    "JPEG turned by its tag": turned,
    "TIFF with LZW": by_pillow("TIFF", compression="tiff_lzw"),
    "TIFF of floats": lambda path: tifffile.imwrite(path, AMPLITUDE),
    "TIFF of big-endian doubles": lambda path: tifffile.imwrite(path, AMPLITUDE.astype("f8"), byteorder=">"),
    "BigTIFF in tiles": lambda path: tifffile.imwrite(path, AMPLITUDE, bigtiff=True, tile=(64, 64), compression="zlib"),
}


def summary(folder):
    return json.loads((folder / "out/summary.json").read_text())


@pytest.mark.parametrize("name", SAVERS)
def test_each_kind_of_file(name, tmp_path, capsys):
    SAVERS[name](path := tmp_path / "picture")
    scene = run("ships", path, tmp_path)
    assert listed_at(scene.ships, PLACES, looks=2) == ([1, 1], 0)
    for ship in scene.ships:
        assert ship.length == pytest.approx(22, abs=3)
        assert (ship.entropy_after, ship.radial_velocity, ship.along_track_velocity) == (None, None, None)
    said = capsys.readouterr().out
    assert "no refocusing and no speed" in said
    assert "Sizes are in pixels" in said
    assert summary(tmp_path)["size_unit"] == "pixels"


@pytest.mark.parametrize("name", ["a.npy", "a.mat"])
@pytest.mark.parametrize(("data", "spacing"), [(AMPLITUDE, 10), (COMPLEX, 5)], ids=["amplitude", "complex"])
def test_a_bare_array_with_its_pixel_spacing(name, data, spacing, tmp_path):
    path = tmp_path / name
    np.save(path, data) if name.endswith("npy") else scipy.io.savemat(path, {"chip": data})
    path.with_suffix(".toml").write_text(f'content = "image"\npixel_spacing = [{spacing}, {spacing}]\n')
    assert main(["info", str(path)]) == main(["ships", str(path), "-o", str(tmp_path / "out"), "--device", "cpu"]) == 0
    scene = gpusar.read(tmp_path / "out/result.h5")
    assert listed_at(scene.ships, PLACES, looks=spacing // 5) == ([1, 1], 0)
    assert [ship.length for ship in scene.ships] == pytest.approx([220, 220], rel=0.1)
    assert all(ship.along_track_velocity is None for ship in scene.ships)
    assert summary(tmp_path)["size_unit"] == "m"
    assert all(note in (tmp_path / "out/report.html").read_text() for note in summary(tmp_path)["notes"])


def test_a_stored_result_is_whole_and_can_be_searched_again(tmp_path):
    scene = gpusar.ships(gpusar.Image(AMPLITUDE, pixel_spacing=10), min_confidence=1)
    gpusar.write(tmp_path / "first.h5", scene)
    stored = gpusar.read(tmp_path / "first.h5")
    assert len(stored.rejected) >= 2
    assert stored.rejected == scene.rejected
    assert np.array_equal(stored.water, scene.water)
    assert np.array_equal(stored.image.data, AMPLITUDE)
    again = run("ships", tmp_path / "first.h5", tmp_path, "--set", "min_confidence=0.5")
    assert again.ships == gpusar.ships(scene.image).ships


def test_what_is_transparent_or_marked_as_no_data_is_not_searched(tmp_path):
    is_shown = np.arange(260) < 150
    alpha = np.broadcast_to(np.uint8(255) * is_shown, GREY.shape)
    PIL.Image.fromarray(np.dstack([GREY, alpha])).save(tmp_path / "a.png")
    tifffile.imwrite(tmp_path / "a.tif", np.where(is_shown, AMPLITUDE, -9999), extratags=[(42113, "s", 0, "-9999")])
    for name in "a.png", "a.tif":
        assert listed_at(gpusar.ships(gpusar.read(tmp_path / name)).ships, PLACES, looks=2) == ([1, 0], 0)


def test_a_long_picture_in_sections(tmp_path, monkeypatch):
    tifffile.imwrite(path := tmp_path / "long.tif", np.tile(AMPLITUDE, (30, 1)))
    sections = calls_of(monkeypatch, in_sections, "_searched")
    parts = run("ships", path, tmp_path, "--set", "pixel_spacing=10", *budget(30e6))
    whole = gpusar.ships(gpusar.read(path, pixel_spacing=10))
    assert len(sections) > 1
    assert len(whole.ships) == 60
    assert sorted((s.row, s.column) for s in parts.ships) == sorted((s.row, s.column) for s in whole.ships)


def cut_short(path):
    SAVERS["PNG"](path)
    path.write_bytes(path.read_bytes()[:5000])


@pytest.mark.parametrize(
    ("save", "arguments", "words"),
    [
        (cut_short, ["ships"], "PNG"),
        (lambda path: path.write_bytes(b"II*\0" + bytes(200)), ["ships"], "TIFF"),
        (lambda path: tifffile.imwrite(path, 20 * np.log10(AMPLITUDE)), ["ships"], "dB"),
        (lambda path: tifffile.imwrite(path, np.stack([AMPLITUDE] * 2)), ["ships"], "several pictures"),
        (lambda path: np.save(path, AMPLITUDE), ["ships"], "content=image"),
        (lambda path: np.save(path, AMPLITUDE), ["ships", "--set", "content=photo"], "content"),
        (SAVERS["PNG"], ["ships", "--set", "pixel_spacing=[1,2,3]"], "pixel_spacing"),
        (SAVERS["PNG"], ["ships", "--set", "pixel_spacing=0"], "pixel_spacing"),
        (SAVERS["PNG"], ["focus"], "image"),
    ],
)
def test_a_refusal_is_one_line_that_names_the_cause(save, arguments, words, tmp_path, capsys):
    save(path := tmp_path / "input.npy")
    assert main([arguments[0], str(path), "-o", str(tmp_path / "out"), "--device", "cpu", *arguments[1:]]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line
    assert not (tmp_path / "out").exists()

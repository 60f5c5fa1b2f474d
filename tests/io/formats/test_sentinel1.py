"""The forms that a Sentinel-1 product comes in, and those that are refused."""

import io
import zipfile

import numpy as np
import pytest
import tifffile
from helpers.sentinel1.annotations import annotation
from helpers.sentinel1.writing import add, tiny, zipped

import gpusar
from gpusar.cli.main import main
from gpusar.io.formats.sentinel1.safe import LARGEST_XML

pytestmark = pytest.mark.filterwarnings("ignore:the product lacks")


def pixels(source):
    return np.concatenate([image.data for _, image in gpusar.read(source).images()])


@pytest.mark.parametrize("kind", ["SLC", "GRD"])
def test_a_folder_its_manifest_and_its_zip_are_the_same(tmp_path, kind):
    folder = tiny(tmp_path, kind)
    assert (expected := pixels(folder)).std() > 5
    forms = [
        folder / "manifest.safe",
        io.BytesIO(zipped(folder)),
        io.BytesIO(zipped(folder, method=zipfile.ZIP_STORED)),
        io.BytesIO(zipped(folder, lambda members: {name.partition("/")[2]: own for name, own in members.items()})),
        io.BytesIO(zipped(folder, lambda members: {name.replace("/", "\\"): own for name, own in members.items()})),
    ]
    assert all(np.array_equal(pixels(form), expected) for form in forms)
    (folder / "manifest.safe").unlink()
    assert np.array_equal(pixels(folder), expected)


@pytest.mark.parametrize("layout", [{"tile": (16, 48)}, {"rowsperstrip": 7, "compression": "zstd"}, {"byteorder": ">"}])
def test_a_repacked_tiff_gives_the_same_pixels(tmp_path, layout):
    expected = pixels(folder := tiny(tmp_path, "GRD"))
    tifffile.imwrite(folder / "measurement" / "iw-vv.tiff", expected.astype("u2"), **layout)
    assert np.array_equal(pixels(folder), expected)


def test_old_annotation_says_the_same(tmp_path):
    for old in False, True:
        add(tmp_path / str(old), "iw1-vv", annotation("SLC", "IW1", "VV", 150, 64, 2, old), [])
    new, old = (next(gpusar.read(tmp_path / str(old)).images())[1] for old in (False, True))
    assert np.array_equal(new.formation.centroids, old.formation.centroids)


@pytest.mark.filterwarnings("default")
def test_missing_parts_are_named(tmp_path, capsys):
    with pytest.warns(UserWarning, match="lacks the pixels of IW2 VV, IW3 VV"):
        gpusar.read(folder := tiny(tmp_path))
    assert main(["info", str(folder)]) == 0
    assert "Sentinel-1C IW SLC" in capsys.readouterr().out


def changed(ending, change):
    return lambda members: {name: change(own) if name.endswith(ending) else own for name, own in members.items()}


ENTITY = b'<!DOCTYPE product [<!ENTITY name SYSTEM "manifest.safe">]><product>'
FAULTS = {
    "names a path outside the zip": lambda members: members | {"../note.txt": b""},
    "but its annotation describes": changed(".xml", lambda own: own.replace(b"Samples>64<", b"Samples>65<")),
    "is truncated": changed(".tiff", lambda own: own[:-100]),
    "XML is read only up to": changed(".xml", lambda own: own + b" " * LARGEST_XML),
    "declares a document type": changed(".xml", lambda own: own.replace(b"<product>", ENTITY)),
    "Level-0": changed(".safe", lambda own: own.replace(b"level-1", b"level-0")),
    "it lacks imageAnnotation": changed(".xml", lambda own: own.replace(b"azimuthTimeInterval", b"other")),
    "it has no pixels": changed(".tiff", lambda own: b""),
    "it has no annotation": lambda members: {name: own for name, own in members.items() if ".xml" not in name},
    "holds 2 products": lambda members: members | {f"other/{name}": own for name, own in members.items()},
    "zip": None,
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_fault_gets_one_line(tmp_path, capsys, message):
    folder, path = tiny(tmp_path), tmp_path / "product"
    path.write_bytes(zipped(folder, FAULTS[message]) if FAULTS[message] else zipped(folder)[:-2000])
    assert main(["ships", str(path), "-o", str(tmp_path / "out")]) != 0
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line.replace(str(tmp_path), "")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"swath": "IW2"}, "no swath IW2, only IW1"),
        ({"polarization": "HH"}, "no polarization HH, only VV"),
        ({"prf": 1000}, "prf cannot be changed"),
        ({"area": [1, 2, 3]}, "area must be"),
    ],
)
def test_a_key_that_does_not_fit(tmp_path, keys, message):
    with pytest.raises(gpusar.Error, match=message):
        gpusar.read(tiny(tmp_path), **keys)


def test_other_modes_refuse_it(tmp_path, capsys):
    folder = tiny(tmp_path, "GRD")
    assert main(["focus", str(folder), "-o", str(tmp_path / "out")]) != 0
    assert "already focused" in capsys.readouterr().err
    with pytest.raises(gpusar.Error, match="Product"):
        gpusar.focus(gpusar.read(folder))

"""Damaged files, read under a cap on memory: nothing but gpusar.Error may come out.

In tests, python -m helpers.fuzzing SECONDS SEED [FORMAT...] gives each format that long
"""

import contextlib
import io
import re
import resource
import sys
import tempfile
import time
import warnings
import zipfile
from pathlib import Path

import h5py
import hdf5storage
import numpy as np
import PIL.Image
import scipy.io
import tifffile

import gpusar
from helpers import products
from helpers.sentinel1 import writing

IMAGE = products.small_image()
VARIABLES = {"run": {"I": IMAGE.data.real, "Q": IMAGE.data.imag, "prf": 1250.0}, "look_side": "left"}
PARAMETERS = 'prf = 1250\naxes = ["pulse", "range"]\ndtype = "int16"\nshape = [-1, 4]\n'
PARAMETERS += "subpulse_delays = [[0, 1e-5], [1e-5, 0]]\n"
WORDS = (
    b"-1",
    b"0",
    b"1e999",
    b"nan",
    b"99999999999",
    b"[]",
    b'""',
    b"\xff\xff\xff\x7f",
    b"\0\0\0\0",
    b"true",
    b"[[",
    b"1e-300",
)
ODD = (
    np.nan,
    -1,
    0,
    1e300,
    b"text",
    np.zeros(0),
    np.zeros((2, 2)),
    np.ones(3, complex),
    np.ones((1, 1, 1, 1)),
    h5py.Empty("f"),
)


def saved(write):
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder, "file.mat"))
        return path.read_bytes()


def through_memory(write, *arguments, **more):
    write(stream := io.BytesIO(), *arguments, **more)
    return stream.getvalue()


SEEDS = {
    "parameters": PARAMETERS.encode,
    "npy": lambda: through_memory(np.save, IMAGE.data),
    "npz": lambda: through_memory(np.savez, data=IMAGE.data, prf=1250),
    "matlab4": lambda: through_memory(scipy.io.savemat, {"x": IMAGE.data, "look_side": "left"}, format="4"),
    "matlab5": lambda: through_memory(scipy.io.savemat, VARIABLES),
    "matlab5_packed": lambda: through_memory(scipy.io.savemat, VARIABLES, do_compression=True),
    "matlab73": lambda: saved(lambda path: hdf5storage.savemat(str(path), VARIABLES, store_python_metadata=False)),
    "ours": lambda: saved(lambda path: gpusar.write(path, gpusar.read(io.BytesIO(products.sicd(IMAGE))))),
    "l0b": lambda: products.l0b(IMAGE.data, coding="half", valid=[[[0, 9]] * 12]),
    "rslc": lambda: products.rslc(IMAGE),
    "sicd": lambda: products.sicd(IMAGE),
    "png": lambda: through_memory(PIL.Image.fromarray((50 * abs(IMAGE.data)).astype("u1")).save, "PNG"),
    "jpeg": lambda: through_memory(PIL.Image.fromarray((50 * abs(IMAGE.data)).astype("u1")).save, "JPEG"),
    "tiff": lambda: through_memory(tifffile.imwrite, abs(IMAGE.data)),
    "tiff_packed": lambda: through_memory(tifffile.imwrite, abs(IMAGE.data), compression="zlib"),
    "mstar": lambda: products.mstar(IMAGE.data),
    "safe": lambda: safe("SLC"),
    "safe_detected": lambda: safe("GRD"),
}


def safe(kind):
    with tempfile.TemporaryDirectory() as folder:
        return writing.zipped(writing.tiny(Path(folder), kind))


def damaged_member(content, rng):
    """A sound zip with a wrong file in it, or now and then a damaged zip."""
    with zipfile.ZipFile(io.BytesIO(content)) as sound, zipfile.ZipFile(stream := io.BytesIO(), "w") as damaged:
        chosen = rng.choice(sound.namelist())
        for name in sound.namelist():
            own = sound.read(name)
            if name == chosen and name.endswith(".xml"):
                value = (values := list(re.finditer(rb"(?<=>)[^<]+", own)))[rng.integers(len(values))]
                own = own[: value.start()] + WORDS[rng.integers(len(WORDS))] + own[value.end() :]
            elif name == chosen:
                own = damaged_bytes(own[:400], rng) + own[400:]
            damaged.writestr(name, own)
    return stream.getvalue() if rng.integers(8) else damaged_bytes(content, rng)


def damaged_bytes(content, rng):
    content = bytearray(content)
    for _ in range(rng.integers(1, 5)):
        at, word = int(rng.integers(len(content) + 1)), WORDS[rng.integers(len(WORDS))]
        how = rng.integers(8)
        if how == 0:
            del content[at : at + rng.integers(1, 1 + len(content) // 2 + 1)]
        else:
            word = word if how < 4 else rng.bytes(1)
            content[at : at + len(word) * (how > 1)] = word
    return bytes(content)


def damaged_tree(content, rng):
    """Sound HDF5 with a wrong value in it, which gets past the library's own checks to ours."""
    with h5py.File(stream := io.BytesIO(content), "r+") as file:
        file.visit((names := []).append)
        name, value = names[rng.integers(len(names))], ODD[rng.integers(len(ODD))]
        if (keys := list(file[name].attrs)) and rng.integers(2):
            file[name].attrs[keys[rng.integers(len(keys))]] = value
        else:
            del file[name]
            if rng.integers(5):
                file[name] = value
    return stream.getvalue()


def fuzz(name, seed, *, rounds=np.inf, seconds=np.inf):
    """The number of files tried."""
    rng, content, end, count = np.random.default_rng(seed), SEEDS[name](), time.monotonic() + seconds, 0
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        while count < rounds and time.monotonic() < end:
            damage = (
                damaged_tree if b"\x89HDF" in content[:520] else damaged_member if "safe" in name else damaged_bytes
            )
            damaged, count = damage(content, rng), count + 1
            with contextlib.suppress(gpusar.Error):
                if name == "parameters":
                    Path(folder, "file.toml").write_bytes(damaged)
                    gpusar.read(io.BytesIO(bytes(range(64))), Path(folder, "file.toml"))
                elif isinstance(held := gpusar.read(io.BytesIO(damaged)), gpusar.Product):
                    gpusar.ships(held, coastline="none")  # only this reads its pixels
    return count


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_AS, (2 * 2**30, 2 * 2**30))
    for name in sys.argv[3:] or SEEDS:
        print(name, fuzz(name, int(sys.argv[2]), seconds=float(sys.argv[1])), flush=True)

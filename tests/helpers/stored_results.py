"""A small result of each mode. To store them for a new format version, in tests: python -m helpers.stored_results"""

import dataclasses
import json
import tempfile
from collections.abc import Mapping
from pathlib import Path

import h5py
import numpy as np

import gpusar
from gpusar import sim
from helpers.scenes import noise

STORED = Path(__file__).parents[1] / "stored"
MOST = 8  # values along any axis of a stored array

RESULTS = {
    "focus": lambda: gpusar.focus(sim.staggered([], system="long_pulse", samples=400)),
    "ships": lambda: gpusar.ships(
        gpusar.Echoes((e := sim.along_track([sim.Mover(amplitude=9)], shape=(1, 512, 96))).data[0], e.radar)
    ),
    "isar": lambda: gpusar.isar(gpusar.Echoes(noise(0, 32, 16), gpusar.Radar())),
    "elevation": lambda: gpusar.elevation(sim.stacked([sim.Structure(range=2900)], shape=(4, 256, 512), noise_db=0)),
    "vsar": lambda: gpusar.vsar(sim.along_track([sim.Mover(amplitude=3)], shape=(4, 512, 96))),
    "multibeam": lambda: gpusar.multibeam(
        sim.subpulses([sim.Aircraft(beam=0, range=10_005)], near_range=1e4, shape=(4, 32, 64))
    ),
    "dbs": lambda: gpusar.dbs(sim.scan(angles_deg=[0, 2.5], pulses=32, gates=16)),
}


def contents(value, path=""):
    """Every number and word in a result, by its path. An array is given as its shape and a weighted sum."""
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping | list | tuple):
        for name, part in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield from contents(part, f"{path}/{name}")
    elif isinstance(value, np.ndarray):
        total = np.nansum(value.ravel() * np.arange(1.0, value.size + 1))
        yield path, f"{value.shape} {value.dtype} {total:.6g}"
    elif value is not None:
        yield path, str(value)


def cropped(result):
    """A corner of each array, so that the files stay small."""
    with tempfile.TemporaryDirectory() as folder:
        gpusar.write(path := Path(folder, "whole.h5"), result)
        with h5py.File(path, "r+") as file:
            names = []
            file.visititems(lambda name, item: names.append(name) if isinstance(item, h5py.Dataset) else None)
            for name in names:
                if max(file[name].shape, default=0) > MOST:
                    corner = file[name][(slice(MOST),) * file[name].ndim]
                    attributes = {key: value for key, value in file[name].attrs.items() if not key.isupper()}
                    del file[name]
                    file.create_dataset(name, data=corner).attrs.update(attributes)
        return gpusar.read(path)


if __name__ == "__main__":
    from gpusar.io.formats.hdf5.native import FORMAT_VERSION

    (folder := STORED / f"format_{FORMAT_VERSION}").mkdir(parents=True)  # fails rather than replace what is released
    for mode, make in RESULTS.items():
        gpusar.write(folder / f"{mode}.h5", small := cropped(make()))
        (folder / f"{mode}.json").write_text(json.dumps(dict(contents(small)), indent=1) + "\n")

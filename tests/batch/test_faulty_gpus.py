"""Batches on cudasim's two GPUs, when launches fail as they do after a fault: for the rest of the process."""

import csv
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers.scenes import TOML, noise

pytestmark = pytest.mark.slow

STAND_IN = """
import os, sys, cudasim
cudasim.install()
from gpusar.backend.cuda import loader
from gpusar.job import running

function, load, state = loader._function, running.load, {"file": "", "has_faulted": False}

def loading(path, settings):
    state["file"] = path.name
    if path.name == "z.npy" and not os.path.exists("died"):
        open("died", "w").close()
        os._exit(9)
    return load(path, settings)

def failing(*arguments):
    gpu, file = os.environ.get("CUDA_VISIBLE_DEVICES"), state["file"]
    state["has_faulted"] |= bool(%s)
    if state["has_faulted"]:
        raise RuntimeError("cudaErrorLaunchFailure")
    return function(*arguments)

loader._function, running.load = failing, loading
"""


def batch(folder, fails_if, names="abcdef", device="auto"):
    (folder / "sitecustomize.py").write_text(STAND_IN % fails_if)
    (folder / "in").mkdir()
    for name in names:
        np.save(folder / f"in/{name}.npy", noise(0, 200, 300))
        (folder / f"in/{name}.toml").write_text(TOML)
    command = [sys.executable, "-m", "gpusar", "batch", "focus", "in", "-o", "out", "--device", device, "--no-report"]
    variables = os.environ | {"PYTHONPATH": os.pathsep.join([str(Path(__file__).parents[1]), str(folder)])}
    done = subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True, timeout=300)
    assert "Traceback" not in done.stderr, done.stderr
    table = folder / "out/files.csv"
    rows = csv.DictReader(table.read_text().splitlines() if table.exists() else [])
    return done.returncode, done.stdout + done.stderr, [row["device"] for row in rows]


def test_a_gpu_that_faults_on_every_file_loses_none(emulator, tmp_path):
    status, said, devices = batch(tmp_path, 'gpu == "1" and file')
    assert (status, devices) == (0, ["cuda:0"] * 6), said


def test_a_file_that_faults_every_gpu_fails_alone(emulator, tmp_path):
    status, said, devices = batch(tmp_path, 'file == "a.npy"')
    assert status == 1, said
    assert [device[:4] for device in devices] == ["", *["cuda"] * 5]
    assert "cudaErrorLaunchFailure" in said
    assert "retired" not in said


def test_a_file_whose_gpu_worker_dies_is_tried_again(emulator, tmp_path):
    status, said, devices = batch(tmp_path, "False", "azy")
    assert (status, [device[:4] for device in devices]) == (0, ["cuda"] * 3), said
    assert (tmp_path / "died").exists()


def test_a_gpu_that_fails_its_probe_is_left_out(emulator, tmp_path):
    status, said, devices = batch(tmp_path, 'gpu == "0"', "ab")
    assert (status, devices) == (0, ["cuda:1"] * 2), said
    assert "GPU 0 is left out" in said
    assert "1 worker on GPU 1" in said


def test_no_gpu_is_announced_if_none_works(emulator, tmp_path):
    status, said, devices = batch(tmp_path, "True", "ab")
    assert (status, devices) == (0, ["cpu"] * 2), said
    assert "Running on the CPU" in said
    assert "on GPU" not in said


def test_the_batch_stops_when_every_gpu_has_been_retired(emulator, tmp_path):
    status, said, devices = batch(tmp_path, "file")
    assert status == 1
    assert "no worker with a working GPU is left" in said
    assert not any(devices)

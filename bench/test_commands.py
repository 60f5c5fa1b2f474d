"""What a user waits for: the whole command on each demo's file, report included, with and without compiled kernels."""

import os
import subprocess
import sys
import time

import pytest

import gpusar
from gpusar.modes.table import demos


@pytest.mark.parametrize("scene", demos())
def test_cold_and_warm(score, tmp_path, scene):
    mode, simulate = demos()[scene].name, demos()[scene].demo(scene)[1]
    gpusar.write(path := tmp_path / "echoes.h5", echoes := simulate(0))
    variables = {name: value for name, value in os.environ.items() if not name.endswith("_THREADS")}

    def seconds():
        command = [sys.executable, "-m", "gpusar", mode, path, "-o", tmp_path, "--device", "cpu"]
        start = time.perf_counter()
        subprocess.run(
            command, check=True, capture_output=True, env=variables | {"NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
        )
        return time.perf_counter() - start

    cold, *warm = (seconds() for _ in range(5))
    score(f"gpusar {mode} on {scene} {echoes.data.shape}, seconds", min(warm), detail=f"{cold:.1f} s the first time")

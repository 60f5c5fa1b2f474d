"""`gpusar ships` on English Bay, with the defaults."""

import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

import gpusar
from gpusar.backend.stopwatch import watching

PEAK_MEMORY = """
import re, sys, gpusar
def memory(key): return 1024 * int(re.search(key + r":\\s*(\\d+)", open("/proc/self/status").read())[1])
gpusar.ships(gpusar.read(sys.argv[1]))  # loads every library and kernel
import ctypes; ctypes.CDLL(None).malloc_trim(0)
open("/proc/self/clear_refs", "w").write("5")
idle = memory("VmRSS")
gpusar.ships(gpusar.read(sys.argv[1]))
print(memory("VmHWM") - idle)
"""


def test_ships(race, score, english_bay):
    image = gpusar.focus(english_bay)
    after, focusing = race(lambda: gpusar.ships(image), lambda: gpusar.focus(english_bay))
    detail = f"{1e3 * after:.0f} ms after {1e3 * focusing:.0f} ms"
    score("English Bay, all after focusing, over the focusing", after / focusing, at_most=3, detail=detail)


def test_detection(race, score, english_bay):
    """The stage of that name: all from the image to the table of candidates, with the ghosts marked."""
    image, detections = gpusar.focus(english_bay), []

    def search():
        with watching(lambda name: None) as seconds:
            gpusar.ships(image)
        detections.append(seconds["detect"])

    seconds = race(search, lambda: gpusar.focus(english_bay))[1]
    score(
        "English Bay, detection over the focusing",
        min(detections) / seconds,
        at_most=1,
        seconds=(min(detections), seconds),
    )


@pytest.mark.skipif(sys.platform != "linux", reason="the peak is read from /proc")
def test_peak_memory(score, english_bay, tmp_path):
    """A padded cube has room for a whole pulse and a whole aperture: 2560 x 3456 samples for English Bay."""
    gpusar.write(tmp_path / "bay.h5", english_bay)
    command = [sys.executable, "-c", PEAK_MEMORY, tmp_path / "bay.h5"]
    peak = int(subprocess.run(command, capture_output=True, check=True).stdout)
    score(
        "English Bay, peak memory in padded cubes", peak / (8 * 2560 * 3456), at_most=3, detail=f"{peak / 1e6:.0f} MB"
    )


def test_help(race, score):
    command = [Path(sysconfig.get_path("scripts"), "gpusar"), "--help"]
    (seconds,) = race(lambda: subprocess.run(command, capture_output=True, check=True))
    score("gpusar --help, seconds", seconds, at_most=0.3)

"""Long recordings in blocks, and many files on workers: whole commands, from file to file."""

import os
import shutil
from dataclasses import replace

import numpy as np
import pytest
from commands import command, peak_bytes

import gpusar
from gpusar.cli.main import main
from gpusar.job import running
from gpusar.modes.focus import blocks


@pytest.fixture(scope="module")
def bays(english_bay, tmp_path_factory):
    """A file of that many English Bays, end to end."""
    folder = tmp_path_factory.mktemp("bays")

    def path_of(count):
        if not (path := folder / f"{count}.h5").exists():
            radar = replace(english_bay.radar, pulse_gain_db=np.tile(english_bay.radar.pulse_gain_db, count))
            gpusar.write(path, replace(english_bay, data=np.tile(english_bay.data, (count, 1)), radar=radar))
        return path

    yield path_of
    shutil.rmtree(folder)


def arguments(mode, path, *flags):
    return [mode, str(path), "-o", str(path.with_suffix("")), "--device", "cpu", "--no-report", *flags]


def test_blocks_against_the_whole(race, score, bays, monkeypatch):
    """From file to file, so that both pay for reading and writing."""
    cuts, cut = [], blocks.cut
    monkeypatch.setattr(blocks, "cut", lambda *given: cuts.append(cut(*given)) or cuts[-1])
    monkeypatch.setattr(running, "_LARGE", np.inf)
    path = bays(10)
    seconds = race(
        lambda: main(arguments("focus", path, "--max-memory", "200MB")),
        lambda: main(arguments("focus", path)),
        rounds=5,
    )
    assert len(cuts) == 6
    score("ten bays in 200 MB, over the same whole", seconds[0] / seconds[1], at_most=1.5, seconds=seconds)


@pytest.mark.parametrize("mode", ["focus", "ships"])
def test_ten_times_as_long(race, score, bays, mode):
    long, short = (arguments(mode, bays(count), "--max-memory", "200MB") for count in (100, 10))
    seconds = race(lambda: main(long), lambda: main(short), rounds=1)
    score(f"{mode} in blocks, time for ten times the pulses", seconds[0] / seconds[1], at_most=11, seconds=seconds)
    sizes = peak_bytes(command(*long)), peak_bytes(command(*short))
    detail = f"{sizes[0] / 1e6:.0f} MB against {sizes[1] / 1e6:.0f} MB"
    score(f"{mode} in blocks, memory for ten times the pulses", sizes[0] / sizes[1], at_most=1.1, detail=detail)


def test_two_workers(race, score, bays, tmp_path):
    (folder := tmp_path / "archive").mkdir()
    for number in range(40):
        os.link(bays(1), folder / f"{number}.h5")

    def batch(workers):
        command("batch", "ships", folder, "-o", tmp_path / "out", "--device", "cpu", "--workers", workers)
        shutil.rmtree(tmp_path / "out")

    seconds = race(lambda: batch(2), lambda: batch(1), rounds=1)
    score("batch of 40 bays, two workers over one", seconds[1] / seconds[0], at_least=1.6, seconds=seconds)

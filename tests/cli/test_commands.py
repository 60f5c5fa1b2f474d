import contextlib
import csv
import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers.scenes import AIRBORNE, TOML, at_sea, noise

import gpusar
from gpusar.cli.main import main

OUTPUTS = ["report.html", "result.h5", "ships.csv", "summary.json"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("raw.npy", at_sea(AIRBORNE, (900, 420), [330, 580], [50, 130], [45, 40], along_track_velocity=[8, 0]).data)
    Path("raw.toml").write_text(TOML)


def run(line):
    return main([*line.split(), *(["--device", "cpu"] if line.startswith(("ships", "focus", "demo")) else [])])


def summary(folder="out"):
    return json.loads(Path(folder, "summary.json").read_text())


def test_ships_writes_four_files_that_agree(capsys):
    assert run("ships raw.npy -o out") == 0
    assert sorted(os.listdir("out")) == OUTPUTS
    assert str(Path("out/report.html").absolute()) in capsys.readouterr().out
    listed, result = summary()["ships"], gpusar.read("out/result.h5")
    assert [ship["column"] for ship in listed] == [ship.column for ship in result.ships] == [50, 130]
    assert listed[0]["height"] is None
    assert summary()["entropy"] == pytest.approx(gpusar.metrics.entropy(result.image.data))
    assert summary()["device"] == "cpu"
    assert {"read", "clean", "focus", "detect", "refocus", "frames", "write", "report"} == summary()["seconds"].keys()
    with open("out/ships.csv", newline="") as file:
        for row, ship in zip(csv.DictReader(file), listed, strict=True):
            assert {key: float(row[key]) if row[key] else None for key in ship} == ship


def test_focus_then_ships_equals_ships():
    assert run("focus raw.npy -o image --no-report --set window=hann --set pad=false") == 0
    assert "report.html" not in os.listdir("image")
    assert run("ships image/result.h5 -o later --set method=rd") == 0
    assert run("ships raw.npy -o out --set window=hann --set pad=false --set method=rd") == 0
    assert summary("later")["ships"] == summary()["ships"] != []


@pytest.mark.parametrize("level", [0, 1])
def test_a_scene_with_no_ship_is_a_success(level):
    np.save("raw.npy", level * noise(0, 300, 300))
    assert run("ships raw.npy -o out") == 0
    assert summary()["ships"] == []
    assert len(Path("out/ships.csv").read_text().splitlines()) == 1


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("ships nowhere.npy -o out/deep", "nowhere.npy"),
        ("ships . -o out", "folder"),
        ("ships raw.toml -o out", "raw.toml"),
        ("ships raw.npy -o out --params nowhere.toml", "nowhere.toml"),
        ("ships raw.npy -o out --params raw.npy", "raw.npy"),
        (f"ships raw.npy -o out --params {os.devnull}", "missing carrier_frequency"),
        ("ships raw.npy -o out --set velocty=150", "did you mean velocity"),
        ("ships raw.npy -o out --set prf=0", "prf"),
        ("ships raw.npy -o out --set prf", "KEY=VALUE"),
        ("ships raw.npy -o out --set method=magic", "method"),
        ("ships raw.npy -o out --set pulse_duration=2", "pulse_duration"),
        ("ships raw.npy -o out --max-memory 1MB", "--max-memory"),
        ("ships raw.npy -o out --max-memory lots", "--max-memory"),
        ("ships raw.npy -o raw.toml", "it is a file"),
        ("ships raw.npy", "-o"),
        ("sharpen raw.npy", "sharpen"),
        ("simulate ships -o out/raw.h5 --seed -1", "seed"),
        ("", "COMMAND"),
    ],
)
def test_bad_input_exits_2_with_one_line_and_leaves_nothing(capsys, line, named):
    assert run(line) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert named in message
    assert sorted(os.listdir()) == ["raw.npy", "raw.toml"]


@pytest.mark.parametrize(("failure", "status"), [(OSError(28, "No space left on device"), 2), (KeyboardInterrupt(), 1)])
def test_a_run_that_fails_late_keeps_the_earlier_results(monkeypatch, capsys, failure, status):
    def fail(*arguments):
        raise failure

    assert run("ships raw.npy -o out") == 0
    earlier = {path: path.read_bytes() for path in Path("out").iterdir()}
    monkeypatch.setattr("gpusar.io.tables.write_summary", fail)
    assert run("ships raw.npy -o out --set window=hann") == status
    assert len(capsys.readouterr().err.splitlines()) == 1
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == earlier


def test_a_result_is_not_overwritten_by_its_own_run():
    assert run("focus raw.npy -o out") == 0
    assert run("ships out/result.h5 -o out") == 2


def test_the_callers_signal_handler_is_put_back():
    before = signal.getsignal(signal.SIGTERM)
    assert run("info raw.npy") == 0
    assert signal.getsignal(signal.SIGTERM) is before is not signal.default_int_handler


def test_info_tells_what_is_missing(capsys):
    Path("raw.toml").write_text(re.sub("velocity.*\n", "", TOML))
    assert run("info raw.npy") == 0
    assert re.search(r"900 x 420 complex64.*prf +200 Hz.*missing +velocity", capsys.readouterr().out, re.DOTALL)


def test_simulate_stores_the_truth_and_matches_the_demo():
    assert run("simulate ships -o raw.h5") == run("ships raw.h5 -o out --no-report") == run("demo") == 0
    with h5py.File("raw.h5") as file:
        assert len(file["truth/range"]) == len(summary()["ships"])
    assert sorted(os.listdir("demo")) == OUTPUTS
    assert summary("demo")["ships"] == summary()["ships"]


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="this system has no pseudo-terminals")
def test_progress_shows_on_a_terminal_only():
    command = [sys.executable, "-m", "gpusar", "ships", "raw.npy", "-o", "out", "--device", "cpu"]
    subprocess.run(command, capture_output=True, check=True)  # it may have to compile
    assert subprocess.run(command, capture_output=True, check=True).stderr == b""
    screen, terminal = os.openpty()
    with subprocess.Popen(command, stderr=terminal, stdout=subprocess.DEVNULL):
        os.close(terminal)
        shown = b""
        with contextlib.suppress(OSError):  # which is how Linux ends a terminal
            while piece := os.read(screen, 4096):
                shown += piece
    os.close(screen)
    assert re.search(rb"s\] focus.*s\] refocus.*s\] report", shown)


@pytest.mark.slow
def test_only_a_first_run_says_that_it_compiles(tmp_path):
    command = [sys.executable, "-m", "gpusar", "focus", "raw.npy", "-o", "out", "--device", "cpu"]
    cold = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    said = [subprocess.run(command, capture_output=True, check=True, env=cold).stderr for _ in range(2)]
    assert [text.count(b"compiling kernels") for text in said] == [1, 0]


def test_isar_needs_no_parameters(capsys):
    profiles = gpusar.sim.profiles("roll", drift=(3, 1)).data[:64]
    np.save("steps.npy", np.fft.fftshift(np.fft.fft(profiles), axes=1).T)
    assert run("isar steps.npy -o out --device cpu --set axes=[frequency,pulse] --set frames=[5,50]") == 0
    assert sorted(os.listdir("out")) == OUTPUTS
    stored, direct = gpusar.read("out/result.h5"), gpusar.isar(gpusar.Echoes(profiles, gpusar.Radar()), frames=[5, 50])
    assert stored.frame_pulses.tolist() == [5, 32, 50] and stored.frames.shape == (3, 128, 128)
    assert stored.options == direct.options
    assert summary()["entropy"] == pytest.approx(direct.entropy_after, abs=1e-3) == stored.entropy_after
    assert "pulse 50" in Path("out/report.html").read_text()
    assert run("isar out/result.h5 -o again") == run("ships out/result.h5 -o again") == 2
    assert run("info out/result.h5") == run("demo isar --no-report") == 0


def test_uneven_pulses_need_no_flag_and_blind_ranges_are_reported(capsys):
    echoes = gpusar.sim.staggered([gpusar.sim.Vessel(hull=False)], system="long_pulse", noise_db=10)
    keys = {name: value for name, value in vars(echoes.radar).items() if value is not None and name != "prf"}
    np.savez("uneven.npz", data=echoes.data, pulse_times=echoes.times, **keys)
    assert run("info uneven.npz") == run("ships uneven.npz -o out") == 0
    assert "a cycle of 24" in capsys.readouterr().out
    assert (len(summary()["ships"]), summary()["blind_ranges"]) == (1, [])
    assert {"reconstruct", "second pass"} <= summary()["seconds"].keys()
    assert gpusar.read("out/result.h5").image.radar.orbit.tolist() == echoes.radar.orbit.tolist()

    np.savez("even.npz", data=echoes.data, pulse_times=np.arange(2048) * 510.5e-6, **keys)
    assert run("focus even.npz -o out") == 0
    assert "blind on every pulse" in capsys.readouterr().err
    (blind,), image = summary()["blind_ranges"], gpusar.read("out/result.h5")
    assert blind["share"] == 1 and blind["from"] < image.range[image.blind.argmax()] <= blind["to"]
    assert 'class="blind"' in Path("out/report.html").read_text()


def test_elevation_from_a_bare_cube(capsys):
    echoes = gpusar.sim.stacked(shape=(8, 128, 896))
    keys = {name: value for name, value in vars(echoes.radar).items() if value is not None}
    np.savez("cube.npz", data=echoes.data.transpose(1, 2, 0) * (np.arange(8) != 3), pulse_times=echoes.times, **keys)
    assert run("elevation cube.npz -o out") == 2
    assert run("elevation cube.npz -o out --device cpu --set axes=[pulse,range,channel]") == run("info cube.npz") == 0
    assert "dead channel" in capsys.readouterr().err
    assert (summary()["mode"], summary()["dead_channels"]) == ("elevation", [3])
    assert sorted(ship["height"] for ship in summary()["ships"]) == pytest.approx([0, 60, 110], abs=4)
    stored, page = gpusar.read("out/result.h5"), Path("out/report.html").read_text()
    assert stored.beams.angle.shape == stored.image.range.shape and stored.ships[0].assumed_position is True
    assert "Capon spectrum" in page and "assumed position" in page
    assert run("ships out/result.h5 -o again") == 0

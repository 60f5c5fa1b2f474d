import importlib
import json
import os
import sys
from pathlib import Path

import pytest

from gpusar.cli.main import main
from gpusar.machine import software
from gpusar.machine.workloads import WORKLOADS

QUICK = ["bench", "--small", "--seconds", "0"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def two_workloads(monkeypatch):
    monkeypatch.setattr("gpusar.machine.small_scenes.SETTINGS", {})
    for name in WORKLOADS.keys() - {"nudft", "capon"}:
        monkeypatch.delitem(WORKLOADS, name)


@pytest.fixture
def wrong_capon(monkeypatch, two_workloads):
    monkeypatch.setattr("gpusar.backend.cpu.capon.capon", lambda *arguments: arguments[-1].fill(1))


def results(path="a.json", device=0):
    return {result["workload"]: result for result in json.loads(Path(path).read_text())["devices"][device]["results"]}


def test_every_workload_is_checked_and_timed(capsys):
    assert main([*QUICK, "--device", "cpu"]) == 0
    (written,), printed = os.listdir(), capsys.readouterr().out
    assert results(written).keys() == WORKLOADS.keys()
    for name, result in results(written).items():
        assert result["correct"] and 0 < result["least_seconds"] <= result["seconds"]
        assert result["power_watts"] is None
        assert f"{name}  " in printed and result["size"] in printed


def test_a_wrong_result_gets_no_time(wrong_capon, capsys):
    assert main([*QUICK, "--device", "cpu", "-o", "a.json"]) == 1
    assert results()["capon"]["seconds"] is None and results()["nudft"]["seconds"]
    assert "capon was not timed: wrong result" in capsys.readouterr().out


def test_each_gpu_is_timed_beside_the_portable_form_and_metered(emulator, nvml, two_workloads):
    with emulator.record() as seen:
        assert main([*QUICK, "-o", "a.json"]) == 0
    assert [entry["device"] for entry in json.loads(Path("a.json").read_text())["devices"]] == [
        "cpu",
        "cuda:0",
        "cuda:1",
    ]
    assert nvml.asked_for == ["0000:00:00.0", "0000:01:00.0"]
    result = results(device=2)["capon"]
    assert (result["rounds"], result["energy_joules"], result["power_watts"]) == (3, 2, 250)
    assert result["portable_seconds"] > 0 and result["share_of_copy_bandwidth"] > 0
    assert seen.launches["capon"] == 2 * (1 + 1 + 3)  # the check, the warm-up and the rounds; none in the portable form
    assert seen.calls["cudaDeviceSynchronize"] >= 2 * 2 * (3 + 3)


def test_two_reports_are_compared(two_workloads, capsys):
    main([*QUICK, "--device", "cpu", "-o", "a.json"])
    report = json.loads(Path("a.json").read_text())
    report["devices"][0] |= {"device": "cuda:0", "name": "\x1b[2J"}
    report["devices"][0]["results"][0]["seconds"] /= 4
    report["devices"][0]["results"][1]["correct"] = False
    Path("b.json").write_text(json.dumps(report), encoding="utf-16")
    capsys.readouterr()
    assert main(["bench", "--compare", "a.json", "b.json"]) == 0
    printed = capsys.readouterr().out
    assert [line.split()[-1] for line in printed.splitlines()[3:5]] == ["4.00", "-"]
    assert "\x1b" not in printed


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not a report"),
        ("[1]", "not a report"),
        ('{"format_version": 1, "devices": [{}]}', "not a report"),
        ('{"format_version": 2}', "newer gpusar"),
        ('{"format_version": 1, "devices": []}', "share no workload"),
        (None, "cannot read a.json"),
    ],
)
def test_other_files_are_refused(text, message, capsys):
    if text is not None:
        Path("a.json").write_text(text)
    assert main(["bench", "--compare", "a.json", "a.json"]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("more", [["--seconds", "nan"], ["--device", "tpu"], ["-o", "."]])
def test_bad_options_leave_nothing_behind(more):
    assert main([*QUICK, *more]) == 2
    assert not os.listdir()


def test_a_whole_mode_is_timed_beside_the_cpu_with_the_gpu_s_load(emulator, nvml, monkeypatch, capsys):
    for name in WORKLOADS.keys() - {"focus demo"}:
        monkeypatch.delitem(WORKLOADS, name)
    with emulator.record() as seen:
        assert main([*QUICK, "--device", "cuda", "-o", "a.json"]) == 0
    result = results()["focus demo"]
    assert result["cpu_seconds"] > 0 and result["busy_share"] == 0.75 and "% busy" in capsys.readouterr().out
    assert min(seen.bytes["h2d"], seen.bytes["d2h"]) >= (1 + 1 + 3) * 8 * 768 * 256


@pytest.mark.slow
def test_after_the_doctor_no_mode_compiles_a_kernel_of_ours(emulator, python):
    script = """
import cudasim
cudasim.install()
from gpusar.backend.cuda.fusion import program
from gpusar.cli.main import main
from helpers.jobs import JOBS
with cudasim.configure(check_races=False, check_uninit=False):
    assert main(["doctor", "--device", "cuda"]) == 0
    compiled = {one.source for one in program._programs.values()}
    for mode, scene, options in JOBS.values():
        mode(scene().to("cuda"), **options)
print([one.name for one in program._programs.values() if one.source not in compiled])
"""
    assert python(script).splitlines()[-1] == "[]"


@pytest.mark.slow
def test_the_doctor_runs_every_kernel(emulator, capsys):
    loader = importlib.import_module("gpusar.backend.cuda.loader")
    with emulator.record() as seen:
        assert main(["doctor", "--device", "cuda"]) == 0
    sources = {path.stem for path in loader._SOURCES.glob("*.cu")} - {"probe"}
    assert "cfar" in sources
    assert {name for file in sources for name in loader.signatures(file)} <= seen.launches.keys()
    assert "Every check passed" in capsys.readouterr().out


def test_the_doctor_names_a_wrong_kernel_and_a_remedy(wrong_capon, capsys):
    assert main(["doctor", "--device", "cpu"]) == 1
    printed = capsys.readouterr().out
    assert "FAILED" in printed and "NUMBA_CACHE_DIR" in printed


def test_the_doctor_without_cupy(two_workloads, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "cupy", None)
    assert main(["doctor"]) == 0
    assert "GPU not checked: CuPy is not installed" in capsys.readouterr().out
    assert main(["doctor", "--device", "cuda"]) == 2


def test_the_doctor_on_a_broken_install(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "h5py", None)
    monkeypatch.setattr(software, "versions", lambda: {"cupy-cuda12x": "14", "cupy-cuda13x": "14"})
    assert main(["doctor"]) == 1
    printed = capsys.readouterr().out
    assert "--force-reinstall h5py" in printed and "cupy-cuda12x and cupy-cuda13x overwrite" in printed

"""A real scheduler and real worker processes, on loopback."""

import csv
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import psutil
import pytest
from helpers.scenes import AIRBORNE, TOML, at_sea, noise

import gpusar
from gpusar.batch import entries
from gpusar.cli.main import main

MISHAPS = {"DASK_DISTRIBUTED__WORKER__PRELOAD": "['helpers.mishaps']"}
TESTS = str(Path(__file__).parents[1])
FINISHED = ["receipt.json", "report.html", "result.h5", "ships.csv", "summary.json"]
pytestmark = pytest.mark.skipif(os.name != "posix", reason="these tests send signals")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "marks").mkdir()
    monkeypatch.setenv("MISHAPS", str(tmp_path / "marks"))
    monkeypatch.setenv("PYTHONPATH", TESTS)


def save(name, data=None):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    np.save(name, noise(0, 200, 300) if data is None else data)
    Path(name).with_suffix(".toml").write_text(TOML)


def start(line, **variables):
    command = [sys.executable, "-m", "gpusar", "batch", *line.split()]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, env=os.environ | variables, start_new_session=True, **pipes)


def batch(line, **variables):
    with start(line, **variables) as process:
        out, err = process.communicate(timeout=400)
    assert "Traceback" not in err, err
    return process.returncode, out + err


def table(name):
    with open(f"out/{name}.csv", newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def statuses():
    return {os.path.relpath(row["input"], "in"): row["status"] for row in table("files")}


def assert_only_whole_results():
    folders = {path.name: sorted(os.listdir(path)) for path in Path("out").iterdir() if path.is_dir()}
    assert folders == {row["folder"]: FINISHED for row in table("files") if row["folder"]}
    for name in folders:
        assert np.isfinite(gpusar.read(f"out/{name}/result.h5").data).all()


def wait_for(condition):
    deadline = time.monotonic() + 200
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_an_archive_with_a_bad_file_and_two_of_one_name():
    odd = "=1+1 <b>#é.npy"
    save("in/a/raw.npy", at_sea(AIRBORNE, (900, 420), [330, 580], [50, 130], 45).data)
    save("in/b/raw.npy", at_sea(AIRBORNE, (900, 420), [400], [90], 45).data)
    save(f"in/{odd}")
    save("in/cut.npy")
    os.truncate("in/cut.npy", 1000)
    status, said = batch("ships in in/a/raw.npy -o out --workers 2 --device cpu")
    assert status == 2 and re.search(r"failed: .*cut.npy: truncated", said)
    assert re.search(r"\[#+\] 4/4, [\d.]+ MB/s", said)
    assert statuses() == {odd: "done", "cut.npy": "failed", "a/raw.npy": "done", "b/raw.npy": "done"}
    assert "truncated" in table("files")[1]["reason"]
    ships = table("ships")
    assert sorted((Path(row["input"]).parent.name, int(row["column"])) for row in ships) == [
        ("a", 50),
        ("a", 130),
        ("b", 90),
    ]
    assert main(["ships", "in/b/raw.npy", "-o", "alone", "--device", "cpu"]) == 0
    alone, batched = (gpusar.read(f"{folder}/result.h5") for folder in ("alone", f"out/{ships[2]['folder']}"))
    assert np.array_equal(alone.image.data, batched.image.data)
    page = Path("out/index.html").read_text("utf-8")
    links = re.findall(r'href="([^"#]+)', page)
    assert len(set(links)) == 3 and "<b>#" not in page and "&lt;b&gt;#é" in page and "truncated" in page
    assert all(Path("out", unquote(link)).is_file() for link in links)

    Path("in/cut.npy").unlink()
    written = {path: path.stat().st_mtime_ns for path in Path("out").glob("*/*")}
    assert main(["batch", "ships", "in", "-o", "out"]) == 0
    assert set(statuses().values()) == {"skipped"} and table("ships") == ships
    assert written == {path: path.stat().st_mtime_ns for path in Path("out").glob("*/*")}


def test_a_second_run_redoes_what_has_changed_and_nothing_else():
    for name in "same", "commented", "samples", "keys", "lost", "cut":
        save(f"in/{name}.npy")
    assert batch("focus in -o out --workers 1 --device cpu")[0] == 0
    folders = {Path(row["input"]).stem: Path("out", row["folder"]) for row in table("files")}
    Path("in/commented.toml").write_text(f"# a remark\n{TOML}")
    before = os.stat("in/samples.npy")
    np.save("in/samples.npy", noise(1, 200, 300))
    os.utime("in/samples.npy", ns=(before.st_atime_ns, before.st_mtime_ns))
    Path("in/keys.toml").write_text(f"{TOML}window = 'hann'")
    (folders["keys"] / "notes.txt").write_text("mine")
    (folders["lost"] / "report.html").unlink()
    os.truncate(folders["cut"] / "result.h5", 100)
    assert batch("focus in -o out --workers 1 --device cpu")[0] == 0
    assert [name for name, status in statuses().items() if status == "skipped"] == ["commented.npy", "same.npy"]
    assert gpusar.read(folders["keys"] / "result.h5").options["window"] == "hann"
    (folders["keys"] / "notes.txt").unlink()
    assert_only_whole_results()
    assert batch("focus in/same.npy -o out --device cpu --set pad=false")[0] == 0
    assert statuses() == {"same.npy": "done"}


def test_a_worker_that_is_killed_in_mid_file_loses_nothing():
    for name in "a", "unlucky", "z":
        save(f"in/{name}.npy")
    status, said = batch("focus in -o out --workers 2 --device cpu", **MISHAPS)
    assert status == 0, said
    assert statuses() == dict.fromkeys(["a.npy", "unlucky.npy", "z.npy"], "done")
    assert Path("marks/unlucky.npy").exists()
    assert_only_whole_results()


@pytest.mark.slow
def test_a_file_that_kills_every_worker_fails_alone():
    for name in "a", "poison", "y", "z":
        save(f"in/{name}.npy")
    status, said = batch("focus in -o out --workers 2 --device cpu", **MISHAPS)
    assert status == 1 and "died" in said
    assert [name for name, status in statuses().items() if status != "done"] == ["poison.npy"]
    assert_only_whole_results()


@pytest.mark.parametrize("ending", [signal.SIGINT, pytest.param(signal.SIGKILL, marks=pytest.mark.slow)])
def test_ctrl_c_leaves_no_partial_result_and_no_process(ending, capsys):
    save("in/a.npy")
    save("in/endless.npy")
    line = "focus in -o out --workers 1 --device cpu"
    with start(line, **MISHAPS) as process:
        wait_for(lambda: Path("marks/endless.npy").exists() or process.poll() is not None)
        family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]
        assert {link.laddr.ip for member in family for link in member.net_connections()} == {"127.0.0.1"}
        assert main(["batch", *line.split()]) == 2 and "another batch" in capsys.readouterr().err
        (os.killpg if ending == signal.SIGINT else os.kill)(process.pid, ending)
        said = process.communicate(timeout=60)[1]
    wait_for(lambda: all(not member.is_running() or member.status() == "zombie" for member in family))
    assert [path.parent.name[:2] for path in Path("out").glob("*/result.h5")] == ["a-"]
    if ending == signal.SIGINT:
        assert process.returncode == 1 and said.splitlines()[1:] == ["gpusar: interrupted"]
        assert "1 still to do" in Path("out/index.html").read_text()
    else:
        assert batch(line)[0] == 0 and statuses() == {"a.npy": "skipped", "endless.npy": "done"}
    assert_only_whole_results()


def test_two_workers_each_report_their_own_gpu(emulator, tmp_path):
    """Like a user's script, the emulator imports CuPy before a worker's variables are set."""
    Path("sitecustomize.py").write_text("import cudasim\ncudasim.install()")
    for name in "abcd":
        save(f"in/{name}.npy")
    status, said = batch("focus in -o out --device cuda", PYTHONPATH=os.pathsep.join([TESTS, str(tmp_path)]))
    assert status == 0 and "2 workers on GPU 0, 1" in said, said
    rows = table("files")
    assert {(row["device"], row["pci_address"]) for row in rows} == {(f"cuda:{n}", f"0000:0{n}:00.0") for n in (0, 1)}
    for row in rows:
        assert json.loads(Path("out", row["folder"], "summary.json").read_text())["device"] == row["device"]
    assert_only_whole_results()


def test_a_running_cluster_is_joined_and_left_running():
    from distributed import Client, LocalCluster

    save("in/a.npy")
    save("in/b.npy")
    where = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    before = dict(os.environ)
    try:
        with LocalCluster(n_workers=1, threads_per_worker=2, **where) as cluster, Client(cluster) as client:
            assert batch(f"focus in -o out --device cpu --scheduler {cluster.scheduler_address}")[0] == 0
            assert list(client.run(lambda: "gpusar.batch.task" in sys.modules).values()) == [True]
    finally:
        os.environ.clear()
        os.environ.update(before)
    assert set(statuses().values()) == {"done"}
    assert_only_whole_results()


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("focus in -o out --workers 0", "--workers"),
        ("focus in -o out --workers 2 --scheduler tcp://127.0.0.1:1", "not allowed with"),
        ("focus in -o out --scheduler nonsense", "tcp://HOST:8786"),
        ("focus in -o out --device tpu", "device"),
        ("focus in -o out --set window=square", "window"),
        ("focus in -o out --params nowhere.toml", "nowhere.toml"),
        ("focus marks -o out", "no recording"),
        ("focus in/a.toml -o out", "parameter files"),
        ("focus in -o in/a.npy", "it is a file"),
        ("sharpen in -o out", "sharpen"),
    ],
)
def test_what_would_fail_every_file_is_refused_once(capsys, line, named):
    save("in/a.npy")
    assert main(["batch", *line.split()]) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert named in message and not Path("out").exists()


def test_a_scheduler_that_is_not_there(capsys, monkeypatch):
    save("in/a.npy")
    monkeypatch.setattr("gpusar.batch.cluster._CONNECTING", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        assert main(["batch", "focus", "in", "-o", "out", "--scheduler", f"127.0.0.1:{ours.getsockname()[1]}"]) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert "cannot reach" in message


def test_which_files_a_folder_gives():
    for name in "in/a.npy", "in/a.v2.npy", "in/deep/er/a.npy", "in/.hidden/b.npy", "in/out/x/c.npy", "in/A B.npy":
        save(name)
    for name in "README.md", "._a.npy", "Thumbs.db", "empty.mat":
        Path("in", name).touch()
    Path("in/loop").symlink_to("..", target_is_directory=True)
    shutil.rmtree("marks")
    found = entries.find([Path("in"), Path("in/deep/../a.npy")], Path("in/out"))
    names = [os.path.relpath(entry.path, "in") for entry in found]
    assert names == ["A B.npy", "a.npy", "a.v2.npy", "empty.mat", "deep/er/a.npy"]
    assert len({entry.folder.lower() for entry in found}) == 5
    assert entries.find([Path("in/deep")], Path("out")) == found[-1:]


def test_pictures_are_input_in_a_folder_of_their_own(tmp_path):
    (tmp_path / "in").mkdir()
    for name in "a.png", "b.JPG", "c.tif":
        (tmp_path / "in" / name).touch()

    def found():
        return [entry.path.name for entry in entries.find([tmp_path / "in"], tmp_path / "out", takes_pictures=True)]

    assert found() == ["a.png", "b.JPG", "c.tif"]
    (tmp_path / "in/d.npy").touch()
    with pytest.warns(UserWarning, match=r"left out \(2\)"):
        assert found() == ["c.tif", "d.npy"]

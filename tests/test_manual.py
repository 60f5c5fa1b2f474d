"""Every sample in the manual runs, on simulated files of the names that it uses. Its links lead somewhere."""

import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
import pytest
import scipy.io
from helpers.scenes import at_sea
from helpers.sentinel1.annotations import annotation
from helpers.sentinel1.painting import Boat, Swath
from helpers.sentinel1.writing import add, zipped

import gpusar
from gpusar import sim
from gpusar.cli.main import main
from gpusar.model.radar import given

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
NEED_A_NETWORK = "make", "pip", "docker", "export"  # the last only serves docker


def samples(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[page].read_text(), re.MULTILINE | re.DOTALL)


def save_bay():
    Path("bay.toml").write_text(text := samples("README.md", "toml")[0])
    radar = replace(gpusar.Radar(**tomllib.loads(text)), antenna_length=15)
    scipy.io.savemat("bay.mat", {"echoes": at_sea(radar, (1536, 2048), [768 - 4900], [300], 45).data})


def save_archive():
    save_bay()
    Path("archive").mkdir()
    for name in "bay.mat", "bay.toml":
        shutil.copy(name, "archive")


def save_npz(name, echoes):
    times = {} if echoes.times is None else {"pulse_times": echoes.times}
    np.savez(name, echoes=echoes.data, **times, **given(echoes.radar))


def save_profiles():
    profiles = sim.profiles().data
    scipy.io.savemat("plane.mat", {"y": profiles.T})
    scipy.io.savemat("drone.mat", {"y": np.fft.fft(profiles).T})


def save_product():
    xml = annotation("GRD", "IW", "VV", 600, 900)
    add(folder := Path("S1A_IW_GRDH.SAFE"), "iw-vv", xml, [Boat(*Swath(xml).degrees(300, 450))])
    Path("S1A_IW_GRDH.zip").write_bytes(zipped(folder))


FILES = {
    "sentinel1.md": save_product,
    "README.md": save_bay,
    "archives.md": save_archive,
    "isar.md": save_profiles,
    "elevation.md": lambda: save_npz("cube.npz", sim.stacked(shape=(8, 256, 896))),
    "vsar.md": lambda: save_npz("cube.npz", sim.along_track()),
    "multibeam.md": lambda: save_npz("cube.npz", sim.subpulses([sim.Aircraft(beam=0, range=10_020)], near_range=1e4)),
    "dbs.md": lambda: save_npz("scan.npz", sim.scan([(0, 9900)], angles_deg=[-2.5, 0, 2.5])),
}


@pytest.fixture
def shell(monkeypatch):
    """Runs one line. `HEAD` is loopback, and so are the status pages that Dask would open everywhere."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port, servers = probe.getsockname()[1], []

    def run(line):
        words = shlex.split(line.replace("$HEAD", "127.0.0.1").replace("8786", str(port)), comments=True)
        if words[0] == "make":
            assert f"\n{words[1]}:" in (ROOT / "Makefile").read_text()
        if words[0] in NEED_A_NETWORK:
            return
        with monkeypatch.context() as patch:
            while "=" in words[0]:
                patch.setenv(*words.pop(0).split("="))
            if words[0] == "dask":
                command = [sys.executable, "-m", *words[:-1], "--dashboard-address", "127.0.0.1:0"]
                servers.append(psutil.Popen(command, stderr=subprocess.DEVNULL, env=os.environ))
                return
            assert words[0] == "gpusar"
            if "--compare" in words:
                shutil.copy(*words[-2:])
            elif words[1] == "bench":
                words += ["--device", "cpu", "--small", "--seconds", "0.01"]
            elif words[1] not in ("info", "simulate"):
                words += ["--device", "cpu"]
            assert main(words[1:]) == 0, line

    yield run
    for server in servers:
        for process in [*server.children(recursive=True), server]:
            process.kill()
        server.wait()


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if samples(page, "(?:sh|python)")])
def test_the_samples_run(page, shell, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FILES.get(page, lambda: None)()
    for line in "".join(samples(page, "sh")).splitlines():
        shell(line)
    exec("".join(samples(page, "python")), {"gpusar": gpusar, "np": np})


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", PAGES[page].read_text()):
        path = PAGES[page].parent / (target or page)
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]


def test_the_readme_leads_to_every_page():
    assert [page for page in PAGES if f"(docs/{page})" not in PAGES["README.md"].read_text()] == ["README.md"]

"""What is installed is enough, and only what is needed gets loaded."""

import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
WITHOUT = """
import importlib, pkgutil, sys
sys.modules.update(dict.fromkeys(["cupy", "cupyx", "pynvml", "matplotlib", "dask", "distributed", "sarkit"]))
import gpusar
for module in pkgutil.walk_packages(gpusar.__path__, "gpusar."):
    try:
        importlib.import_module(module.name) if module.name != "gpusar.__main__" else None
    except ImportError:
        print(module.name)
"""


def test_only_their_own_modules_need_cupy_dask_or_sarkit(python):
    own = "gpusar.backend.cuda.", "gpusar.batch.", "gpusar.cli.batch", "gpusar.io.formats.sicd"
    failed = python(WITHOUT).split()
    assert "gpusar.backend.cuda.loader" in failed
    assert [name for name in failed if not name.startswith(own)] == []


@pytest.mark.slow
def test_kernels_and_the_report_load_from_a_wheel(tmp_path, python, cupy):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(site := tmp_path / "site")
    for source in "kernels/*.cu*", "gpusar/report/page.*", "gpusar/py.typed":
        carried = {path.name for path in site.glob("gpusar/" + source.removeprefix("gpusar/"))}
        assert carried and carried == {path.name for path in ROOT.glob(source)}
    script = """
import sys
sys.path.insert(0, sys.argv[1])
from gpusar.backend.cuda import loader
print(loader._SOURCES, *loader.signatures("nudft"))
"""
    assert python(script, site).split() == [str(site / "gpusar/kernels"), "nudft_spread", "nudft_pick"]

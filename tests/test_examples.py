import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow


def run(name, folder):
    pytest.importorskip("matplotlib")
    script = Path(__file__).parents[1] / "examples" / f"{name}.py"
    return subprocess.run([sys.executable, script, folder], capture_output=True, text=True, check=True).stdout


def test_the_elevation_figures_are_drawn(tmp_path):
    run("elevation", tmp_path)
    assert len(list(tmp_path.glob("figure_*.png"))) == 7


def test_the_staggered_figures_are_drawn(tmp_path):
    printed = run("staggered", tmp_path)
    assert len(list(tmp_path.glob("figure_*.png"))) == 14
    entropies = {line.split()[1]: float(line.split()[-1]) for line in printed.splitlines() if line.startswith("storm")}
    assert sorted(entropies, key=entropies.get) == ["fit", "ctfd", "spwvd", "icba", "defocused"]


@pytest.mark.parametrize(("name", "count"), [("vsar", 7), ("multibeam", 6), ("dbs", 11)])
def test_the_other_papers_figures_are_drawn(tmp_path, name, count):
    run(name, tmp_path)
    assert len(list(tmp_path.glob("figure_*.png"))) == count

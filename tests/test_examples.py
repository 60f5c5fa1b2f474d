import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.slow
def test_the_staggered_figures_are_drawn(tmp_path):
    pytest.importorskip("matplotlib")
    script = Path(__file__).parents[1] / "examples" / "staggered.py"
    printed = subprocess.run([sys.executable, script, tmp_path], capture_output=True, text=True, check=True).stdout
    assert len(list(tmp_path.glob("figure_*.png"))) == 14
    entropies = {line.split()[1]: float(line.split()[-1]) for line in printed.splitlines() if line.startswith("storm")}
    assert sorted(entropies, key=entropies.get) == ["fit", "ctfd", "spwvd", "icba", "defocused"]

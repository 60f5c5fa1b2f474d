"""The CPU kernels are right at both vector widths, even on a processor with neither AVX2 nor AVX-512."""

import subprocess
import sys
from pathlib import Path

import pytest

OPERATIONS = Path(__file__).parents[2] / "ops"
RUN = """
import sys, pytest
from gpusar.backend.cpu import target
target.LANES = int(sys.argv[1])
chosen = "-m", "not cuda", "-k", "test_any_ or follow_the_definition"
sys.exit(pytest.main([sys.argv[2], "-q", "-p", "no:cacheprovider", *chosen]))
"""


@pytest.mark.slow
@pytest.mark.parametrize(("lanes", "processor"), [(8, "generic"), (16, "generic")])
def test_kernels_match_their_definitions(monkeypatch, lanes, processor):
    monkeypatch.setenv("NUMBA_CPU_NAME", processor)
    done = subprocess.run([sys.executable, "-c", RUN, str(lanes), OPERATIONS], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-3000:]


@pytest.mark.slow
def test_every_cached_kernel_runs_without_the_compiler(python):
    """Loading skips Numba's own set-up, so a kernel that needed a part of it would fail only in a second process."""
    script = "import sys; from gpusar.cli.main import main; assert not main(['doctor', '--device', 'cpu'])"
    python(script)
    assert python(script + "; print('numba.np.arraymath' in sys.modules)").endswith("False\n")

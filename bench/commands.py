"""Running gpusar in a process of its own: today's, or that of the first release."""

import contextlib
import re
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
RELEASED = "cef5efd"
_WITH_PEAK = "from gpusar.cli.main import main; assert not main(); print(open('/proc/self/status').read())"


@contextlib.contextmanager
def released():
    """A folder with its source."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "-C", ROOT, "archive", RELEASED], capture_output=True, check=True).stdout
        subprocess.run(["tar", "-xC", folder], input=archive, check=True)
        yield Path(folder)


def command(*words, source=ROOT):
    program = [sys.executable, "-c", _WITH_PEAK, *map(str, words)]
    return subprocess.run(program, cwd=source, capture_output=True, text=True, check=True)


def peak_bytes(done):
    """Of what `command` returned."""
    return 1024 * int(re.search(r"VmHWM:\s*(\d+)", done.stdout)[1])

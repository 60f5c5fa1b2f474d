"""The extra that `make` installs, for what a stand-in for nvidia-smi prints."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest


@pytest.mark.skipif(not shutil.which("make"), reason="there is no make")
@pytest.mark.parametrize(
    ("banner", "cards", "extra"),
    [
        ("Driver Version: 550.54  CUDA Version: 12.4", "8.6", ["cuda12"]),
        ("Driver Version: 580.65  CUDA Version: 13.0", "7.5 12.0", ["cuda13"]),
        ("KMD Version: 610.43  CUDA UMD Version: 13.3", "10.0", ["cuda13"]),
        ("KMD Version: 700.1  CUDA UMD Version: 14.0", "9.0", ["cuda13"]),
        ("Driver Version: 580.65  CUDA Version: 13.0", "7.0", ["cuda12"]),
        ("Driver Version: 580.65  CUDA Version: 13.0", "8.9 6.1", ["cuda12"]),
        ("Driver Version: 470.57  CUDA Version: 11.4", "7.0", []),
        ("No devices were found", "", []),
    ],
)
def test_the_extra_suits_the_driver_and_every_card(banner, cards, extra, tmp_path):
    script = tmp_path / "nvidia-smi"
    script.write_text(f'#!/bin/sh\nif [ $# = 0 ]; then echo "| {banner} |"; else printf "%s\\n" {cards}; fi\n')
    script.chmod(0o755)
    variables = os.environ | {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"}
    command = ["make", "--dry-run", "--always-make", ".venv/ready"]
    said = subprocess.check_output(command, cwd=Path(__file__).parents[1], env=variables, text=True)
    assert re.findall(r"cuda\d+", said) == extra

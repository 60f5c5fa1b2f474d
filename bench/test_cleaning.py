"""What a clean recording pays for the checks that it is clean, and that it is described rightly."""

from dataclasses import replace

import pytest
from helpers.scenes import noise

import gpusar
from gpusar.stages.echoes import pulses
from gpusar.stages.echoes.options import EchoOptions


@pytest.mark.parametrize("scene", ["English Bay", "open sea"])
def test_checks(race, score, english_bay, scene):
    """Open sea is the dearer, since no other description of it can be ruled out early."""
    echoes = english_bay if scene == "English Bay" else replace(english_bay, data=noise(0, *english_bay.data.shape))
    recording = pulses.checked(echoes)
    checks, whole = race(lambda: pulses.admitted(recording, EchoOptions()), lambda: gpusar.focus(echoes))
    seconds = checks, whole - checks
    score(f"{scene}, the checks over the focusing", checks / seconds[1], at_most=0.15, seconds=seconds)

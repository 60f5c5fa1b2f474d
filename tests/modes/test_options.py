import dataclasses
import inspect

import numpy as np
import pytest

import gpusar
from gpusar.cli.main import main
from gpusar.model import options
from gpusar.modes.table import MODES

KEYWORDS = [(name, key) for name, mode in MODES.items() for key in list(inspect.signature(mode.run).parameters)[1:]]


@pytest.mark.parametrize(("mode", "keyword"), KEYWORDS)
def test_every_keyword_reaches_its_check(mode, keyword):
    with pytest.raises(gpusar.Error, match=f"^{keyword} must be"):
        MODES[mode].run(gpusar.Echoes(np.ones((8, 8), np.complex64), gpusar.Radar()), **{keyword: object()})


@pytest.mark.parametrize("mode", MODES.values(), ids=MODES)
def test_defaults_pass_their_own_checks_and_are_frozen(mode):
    chosen = mode.options.of({})
    defaults = chosen.named(*options.declared(mode.options))
    assert mode.options.of({}, **defaults).named(*defaults) == defaults
    with pytest.raises(dataclasses.FrozenInstanceError):
        chosen.window = "hann"


def test_a_keyword_beats_the_data_which_beats_the_default():
    chosen = MODES["elevation"].options.of({"pfa": 1e-5, "window": "hann", "xi": 0.1}, pfa=1e-7, window=None)
    assert (chosen.pfa, chosen.window, chosen.separation, chosen.clutter) == (1e-7, "hann", 20, "rayleigh")


def test_an_option_that_the_mode_does_not_use_is_warned_of(tmp_path, capsys):
    np.save(path := tmp_path / "target.npy", np.exp(2j * np.pi * np.random.default_rng(0).random((32, 16))))
    settings = ["--set", "pfa=1e-6", "--set", "window=hann", "--set", "prf=100"]
    assert main(["isar", str(path), "-o", str(tmp_path / "out"), "--device", "cpu", *settings]) == 0
    assert capsys.readouterr().err == "gpusar: warning: --set pfa has no effect: isar does not use that option\n"

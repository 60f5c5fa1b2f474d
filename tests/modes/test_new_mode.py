"""A mode is its folder and a row of the table."""

import json

FOLDER = {
    "options": """
from dataclasses import dataclass
from typing import Annotated
from gpusar.model.options import Options, between
@dataclass(frozen=True, kw_only=True)
class LouderOptions(Options):
    gain: Annotated[float, between(0, 10)] = 2.0
""",
    "result": """
from dataclasses import dataclass
from gpusar.model.results import Finished, Layout
@dataclass
class Loud(Finished):
    image: object
    radar: object
    options: dict
LAYOUT = Layout("loud", Loud, {"image": ("pulse", "gate")})
def summary(result): return {"peak": float(abs(result.image).max())}
""",
    "chain": """
from .options import LouderOptions
from .result import Loud
def missing_keys(radar, has_times): return []
def louder(echoes, *, gain=None):
    options = LouderOptions.of(echoes.options, gain=gain)
    return Loud(echoes.data * options.gain, echoes.radar, options.named("gain"))
""",
    "report": """
from gpusar.report.page import Content
def content(result): return Content("<p>Loud enough.</p>")
""",
    "demo": """
import gpusar, numpy
SCENES = {"louder": ("ones", lambda seed: gpusar.Echoes(numpy.ones((4, 4), numpy.complex64), gpusar.Radar()))}
""",
}
RUN = """
import sys, gpusar, gpusar.modes
from gpusar.modes.table import MODES, Mode
gpusar.modes.__path__.append(sys.argv[1])
MODES["louder"] = Mode("louder", "amplify", 2)
from gpusar.cli.main import main
assert main(["demo", "louder", "-o", sys.argv[2], "--set", "gain=3", "--device", "cpu"]) == 0
assert gpusar.read(sys.argv[2] + "/result.h5").options == {"gain": 3}
assert gpusar.louder.__name__ == "louder"
"""


def test_it_runs_from_the_command_line_to_a_report_and_a_stored_result(tmp_path, python):
    (tmp_path / "louder").mkdir()
    for name, text in FOLDER.items():
        (tmp_path / "louder" / f"{name}.py").write_text(text)
    python(RUN, tmp_path, out := tmp_path / "out")
    assert json.loads((out / "summary.json").read_text())["peak"] == 3
    assert "Loud enough." in (out / "report.html").read_text()

"""The tree stays easy to find one's way in."""

import graphlib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
ONE_FILE_PER_OPERATION = {"ops", "cpu", "cuda"}


@pytest.mark.parametrize("top", ["gpusar", "tests", "bench"])
def test_no_folder_holds_more_than_16_source_files(top):
    for folder in {path.parent for path in (ROOT / top).rglob("*.py")}:
        sources = [path for path in folder.iterdir() if path.suffix in (".py", ".c", ".h", ".cu", ".js", ".css")]
        assert len(sources) <= 16 or folder.name in ONE_FILE_PER_OPERATION, folder


def test_no_import_runs_in_a_circle():
    """Imports inside functions, and those only for type checkers, count too."""
    graph = pytest.importorskip("grimp").build_graph("gpusar", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) > 200

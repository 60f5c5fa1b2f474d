"""The command line, run in this process on a saved input."""

import gpusar
from gpusar.cli.main import main


def run(mode, source, folder, *flags, device="cpu"):
    """The stored result. `source` is a path, or anything that `gpusar.write` takes."""
    if not hasattr(source, "exists"):
        gpusar.write(path := folder / "input.h5", source)
        source = path
    assert main([mode, str(source), "-o", str(folder / "out"), "--device", device, "--no-report", *flags]) == 0
    return gpusar.read(folder / "out" / "result.h5")


def budget(size):
    return "--max-memory", str(round(size))


def calls_of(monkeypatch, module, name):
    """A list that gets what each call of the function returns."""
    results, function = [], getattr(module, name)

    def noted(*arguments, **keywords):
        results.append(function(*arguments, **keywords))
        return results[-1]

    monkeypatch.setattr(module, name, noted)
    return results

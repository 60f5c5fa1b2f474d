"""Whatever is public is kept for good."""

import inspect

import gpusar

CALLS = {
    "Echoes": "data, radar, times=None, *, valid=None, options=<factory>, truth=<factory>",
    "Image": "data, azimuth, range, radar=<factory>, *, options=<factory>, pulse_span=None, range_span=None, "
    "pulse_cycle=None, blind=None, formation=None",
    "burg": "x, order, *, out=None",
    "capon": "cube, steering, *, loading=0.001, out=None",
    "cfar": "power, *, guard, window, pfa, clutter=None, out=None",
    "ctfd": "x, *, frames=None, bins=512, sigma=None, L=None, W=None, parts=8, valley=True, tail=0.001, floor=None, "
    "out=None",
    "elevation": "echoes, *, method=None, loading=None, true_delays=None, reconstruction=None, autofocus=None, "
    "imager=None, separation=None, pfa=None, clutter=None, reject_land=None, paste=None, relocate=None, "
    "window=None, pad=None",
    "extrapolate": "x, before, after, *, order=None, out=None",
    "nudft": "x, times, prf, *, size=None, method='direct', band=None, out=None",
    "focus": "echoes, *, window=None, pad=None, reconstruction=None, snr_db=None",
    "isar": "echoes, *, method=None, frames=None, dwell=None, compensate=None, window=None, pad=None",
    "multibeam": "echoes, *, method=None, xi=None, covariance=None, compensate=None, separation=None, window=None, "
    "pad=None",
    "dbs": "echoes, *, method=None, order=None, extension=None, refine=None, pixel_size=None, extent=None, window=None",
    "read": "path, params=None, **keys",
    "ships": "source, *, method=None, pfa=None, clutter=None, reject_land=None, window=None, pad=None, "
    "reconstruction=None, snr_db=None, separation=None, autofocus=None, paste=None, relocate=None",
    "vsar": "echoes, *, cancel=None, blind=None, calibrate=None, pfa=None, clutter=None, separation=None, "
    "imager=None, window=None, pad=None",
    "write": "path, result",
}


def test_names_and_signatures():
    assert set(gpusar.__all__) == {*CALLS, "Error", "Radar", "metrics", "sectors", "sim", "timing"}
    assert gpusar.metrics.__all__ == ["contrast", "entropy", "point_response"]
    assert gpusar.sim.__all__ == [
        "Aircraft",
        "Mover",
        "Sea",
        "Structure",
        "Vessel",
        "along_track",
        "coast",
        "points",
        "profiles",
        "restagger",
        "scan",
        "stacked",
        "staggered",
        "subpulses",
    ]
    assert gpusar.timing.__all__ == ["check", "design", "pulse_times"]
    assert gpusar.sectors.__all__ == ["design"]
    for name, expected in CALLS.items():
        given = inspect.signature(getattr(gpusar, name)).parameters.values()
        assert str(inspect.Signature([entry.replace(annotation=entry.empty) for entry in given])) == f"({expected})"


def test_importing_and_help_load_nothing_heavy(python):
    script = """
import contextlib, io, sys, gpusar, gpusar.cli.main
with contextlib.suppress(SystemExit), contextlib.redirect_stdout(io.StringIO()):
    gpusar.cli.main.main(["--help"])
print(sorted({"numpy", "cupy", "numba", "dask", "matplotlib", "h5py", "scipy"} & sys.modules.keys()))
"""
    assert python(script).strip() == "[]"

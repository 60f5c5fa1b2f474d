"""gpusar doctor."""

from argparse import Namespace

from gpusar.cli.progress import say, status_line
from gpusar.machine import software

_CPU_REMEDY = "set NUMBA_CACHE_DIR to an empty folder; if that does not help, pip install --force-reinstall numba"
_GPU_REMEDY = (
    "free the GPU's memory and set CUPY_CACHE_DIR to an empty folder; if that does not help, update the driver and "
    "reinstall CuPy. Until then, use --device cpu"
)


def run(chosen: Namespace) -> int:
    say(", ".join(f"{name} {version}" for name, version in software.versions().items()))
    problems = software.problems() or _check_devices(chosen.device)
    say("")
    for problem in problems:
        say(f"Problem: {problem}")
    if not problems:
        say("Every check passed.")
    return int(bool(problems))


def _check_devices(request: str) -> list[str]:
    # These need the libraries that have just been found to work.
    from gpusar.backend.devices import hardware
    from gpusar.cli.bench import title
    from gpusar.machine.benchmark import check, meter_of
    from gpusar.machine.workloads import WORKLOADS, other_settings

    (devices, reasons), problems = hardware.present(request), []
    with status_line() as begin:
        begin("simulating small scenes")
        workloads = {name: make(True) for name, make in WORKLOADS.items()}
        workloads |= {name: make() for name, make in other_settings().items()}
        for device in devices:
            say("")
            say(title(hardware.describe(device)))
            failed = 0
            for name, workload in workloads.items():
                begin(f"{name} on {device}")
                result = check(name, workload, device)
                failed += not result["correct"]
                verdict = result["problem"] or f"error {result['error']:.1e}, limit {result['limit']:g}"
                say(f"  {name:<22}{'ok' if result['correct'] else 'FAILED':<8}{verdict}")
            with meter_of(device) as meter:
                if meter.why_not:
                    say(f"  gpusar bench will show no power, clock or memory readings: {meter.why_not}")
            if failed:
                remedy = _CPU_REMEDY if device.index is None else _GPU_REMEDY
                problems.append(f"{failed} of {len(workloads)} checks failed on {device}: {remedy}")
    for why in reasons:
        say("")
        say(f"GPU not checked: {why}")
    return problems

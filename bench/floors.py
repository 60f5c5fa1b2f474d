"""The least time that a job could take on any GPU, beside one CPU core's. It needs cudasim, and no GPU."""

import argparse
import contextlib
import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
os.environ.update(GPUSAR_THREADS="1", OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
sys.path.insert(0, str(ROOT / "tests"))

import cudasim  # noqa: E402

cudasim.install()

import cupy  # noqa: E402
import numpy as np  # noqa: E402
from commands import RELEASED, released  # noqa: E402
from cudasim.analysis import roofline  # noqa: E402
from cudasim.analysis.floor import as_on_a_gpu, cost  # noqa: E402
from helpers.jobs import RADAR  # noqa: E402
from helpers.scenes import at_sea  # noqa: E402

import gpusar  # noqa: E402
from gpusar.machine.workloads import WORKLOADS  # noqa: E402
from gpusar.modes.table import MODES, demos  # noqa: E402

HEAD = "Job", "One core, ms", "Floor, ms", "Most gain", "Launches", "Waits", "Passes", "cudaMalloc", "New plans"
# Against one thread of the first release: the least gain at the floor and by the estimate, and on the CPU.
GAINS = dict.fromkeys(demos(), 15) | {"englishbay": 10, "focus": 25, "dbs": 20}
CPU_GAINS = {"englishbay": 1.5, "isar": 2, "multibeam": 3}
MOST_GROWTH = 3  # of the floor, from "sea" to "tenfold sea"
TIMER = """
import sys, time, gpusar
echoes = gpusar.read(sys.argv[2])
for _ in sys.stdin:
    for _ in range(2):  # the first warms the caches
        start = time.process_time()
        getattr(gpusar, sys.argv[1])(echoes)
    print(time.process_time() - start, flush=True)
"""


def sea(times):
    pulses = 1024 * times
    rows, columns = np.linspace(300, pulses - 300, 4 * times), np.resize([60, 300, 540, 780], 4 * times)
    return at_sea(RADAR, (pulses, 1024), rows, columns, 40, along_track_velocity=15)


SEAS = {"sea": 1, "tenfold sea": 10}


@contextlib.contextmanager
def timer_of(folder, mode, file):
    """Times the job once with the source in `folder`, in a process of its own, each time that it is called."""
    command, pipe = [sys.executable, "-c", TIMER, mode.name, file], subprocess.PIPE
    with subprocess.Popen(command, cwd=folder, stdin=pipe, stdout=pipe, text=True) as child:
        yield lambda: print(file=child.stdin, flush=True) or float(child.stdout.readline())


def verdict(what, gain, least):
    print(f"{'':13} {what}: {gain:.1f} times as fast" + (f"; the target is {least}" if least else ""), end="")
    print(", MISSED" * (gain < (least or 0)), flush=True)
    return gain >= (least or 0)


def estimate(job, card):
    with as_on_a_gpu(), cudasim.configure(count_work=True), cudasim.record() as seen:
        job()
    total = roofline.seconds(seen.work, roofline.CARDS[card])
    print(roofline.table(seen.work, card), f"All kernels, estimated: {1e3 * total:.2f} ms", sep="\n", flush=True)
    return total


def show(name, card, folder):
    """Returns the floor, and whether every target was met."""
    mode, title = demos().get(name, MODES["ships"]), Path(name).stem
    echoes = mode.demo(name)[1](0) if name in demos() else sea(SEAS[name]) if name in SEAS else gpusar.read(name)
    uploaded, ours, theirs = echoes.to("cuda"), [], []
    with contextlib.ExitStack() as stack:
        gpusar.write(file := Path(stack.enter_context(tempfile.TemporaryDirectory()), "echoes.h5"), echoes)
        now, before = (
            stack.enter_context(timer_of(source, mode, file)) if source else float for source in (ROOT, folder)
        )

        def on_the_cpu():  # in turn with the floor, so that all three meet the same load
            ours.append(now())
            theirs.append(before())

        on_gpu = cost(lambda: mode.run(uploaded), between=on_the_cpu)
    times = f"{1e3 * min(ours):.0f}", f"{1e3 * on_gpu.floor:.1f}", f"{min(ours) / on_gpu.floor:.1f}"
    seen, passes = on_gpu.seen, round(on_gpu.seen.traffic.total() / (2 * echoes.data.nbytes))
    counts = on_gpu.launches, seen.waits, passes, seen.calls["cudaMalloc"], seen.calls["cufftCreate"]
    print(*(f"{value:>13}" for value in (title, *times, *counts)), flush=True)
    results = [("one core", min(ours), CPU_GAINS), ("the floor", on_gpu.floor, GAINS)]
    if card:
        results.append(("the estimate", estimate(lambda: mode.run(uploaded), card), GAINS))
    against = f"against {1e3 * min(theirs):.0f} ms at {RELEASED}"
    met = [verdict(f"{what}, {against}", min(theirs) / own, least.get(title)) for what, own, least in results if folder]
    return on_gpu.floor, all(met)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    kinds = (
        f"demos, {', '.join(SEAS)}, files of echoes to search for ships, or with --card an operation of `gpusar bench`"
    )
    parser.add_argument("jobs", nargs="*", default=[*demos(), *SEAS], help=kinds)
    parser.add_argument("--card", choices=roofline.CARDS, help="also estimate each kernel's time on it")
    parser.add_argument("--targets", action="store_true", help=f"time commit {RELEASED} too, and judge by it")
    chosen, floors, all_met = parser.parse_args(), {}, True
    print(*(f"{word:>13}" for word in HEAD))
    with released() if chosen.targets else contextlib.nullcontext() as folder:
        for job in chosen.jobs:
            if chosen.card and job in WORKLOADS.keys() - demos().keys():
                workload = WORKLOADS[job](False)
                estimate(lambda: workload.run(cupy.asarray(workload.data)), chosen.card)  # noqa: B023
                continue
            floors[job], is_met = show(job, chosen.card, folder)
            all_met &= is_met
    if SEAS.keys() <= floors.keys():
        growth = floors["tenfold sea"] / floors["sea"]
        print(f"Ten times the sea and the ships: {growth:.1f} times the floor; the target is at most {MOST_GROWTH}")
        all_met &= growth <= MOST_GROWTH
    return int(chosen.targets and not all_met)


if __name__ == "__main__":
    sys.exit(main())

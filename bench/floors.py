"""The least time that a job could take on any GPU, beside one CPU core's. It needs cudasim, and no GPU."""

import argparse
import os
import sys
import time
from pathlib import Path

os.environ.update(GPUSAR_THREADS="1", OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import cudasim

cudasim.install()

from cudasim.analysis import roofline  # noqa: E402
from cudasim.analysis.floor import as_on_a_gpu, cost  # noqa: E402

import gpusar  # noqa: E402
from gpusar.modes.table import MODES, demos  # noqa: E402

HEAD = "Job", "One core, ms", "Floor, ms", "Most gain", "Launches", "Waits", "Passes", "cudaMalloc", "New plans"


def least_seconds(job, rounds=6):
    times = []
    for _ in range(rounds):
        start = time.process_time()
        job()
        times.append(time.process_time() - start)
    return min(times[1:])


def show(name, card):
    mode = demos().get(name, MODES["ships"])
    echoes = mode.demo(name)[1](0) if name in demos() else gpusar.read(name)
    uploaded = echoes.to("cuda")
    on_cpu, on_gpu = least_seconds(lambda: mode.run(echoes)), cost(lambda: mode.run(uploaded))
    times = f"{1e3 * on_cpu:.0f}", f"{1e3 * on_gpu.floor:.1f}", f"{on_cpu / on_gpu.floor:.1f}"
    seen, passes = on_gpu.seen, round(on_gpu.seen.traffic.total() / (2 * echoes.data.nbytes))
    counts = on_gpu.launches, seen.waits, passes, seen.calls["cudaMalloc"], seen.calls["cufftCreate"]
    print(*(f"{value:>13}" for value in (Path(name).stem, *times, *counts)), flush=True)
    if card:
        with as_on_a_gpu(), cudasim.configure(count_work=True), cudasim.record() as seen:
            mode.run(uploaded)
        print(roofline.table(seen.work, card))
        print(f"All kernels, estimated: {1e3 * roofline.seconds(seen.work, roofline.CARDS[card]):.1f} ms\n", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", default=list(demos()), help="demos, or files of echoes to search for ships")
    parser.add_argument("--card", choices=roofline.CARDS, help="also estimate each kernel's time on it")
    chosen = parser.parse_args()
    print(*(f"{word:>13}" for word in HEAD))
    for job in chosen.jobs:
        show(job, chosen.card)

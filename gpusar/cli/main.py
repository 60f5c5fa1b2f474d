"""The command line. Nothing heavy is imported until a command runs, so that --help is immediate."""

import argparse
import contextlib
import gc
import os
import re
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any, NoReturn

from gpusar import __version__
from gpusar.cli.progress import say
from gpusar.model.errors import Error, reason
from gpusar.modes.table import MODES, demos

_OWN_MODULES = "batch", "bench", "doctor"
_MOST_WORKERS = 256
_EPILOG = """examples:
  gpusar demo
  gpusar ships S1A_IW_GRDH_....zip -o out     a Sentinel-1 product needs no parameters
  gpusar ships bay.mat -o bay                 with the radar's parameters in bay.toml
  gpusar focus raw.npy -o out --params radar.toml --set window=hann
  gpusar isar plane.mat -o plane --set axes=[range,pulse]
  gpusar batch ships archive/ -o results

Exit status: 0 on success, 2 for bad input or usage, 1 for anything else."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise Error(f"{message} (see {self.prog} --help)")


def _size(text: str) -> float:
    match = re.fullmatch(r"(\d+\.?\d*)\s*([kmgt]?)(i?)b?", text.strip().lower())
    if not match or not float(match[1]):
        raise argparse.ArgumentTypeError(f"expected a size such as 8GB or 500MB, not {text!r}")
    return float(match[1]) * (1024 if match[3] else 1000) ** " kmgt".index(match[2] or " ")


def _path(text: str) -> Path:
    if not text:
        raise argparse.ArgumentTypeError("the name is empty")
    return Path(os.path.expanduser(text))


def _workers(text: str) -> int:
    if not re.fullmatch(r"\s*[0-9]{1,3}\s*", text) or not 1 <= int(text) <= _MOST_WORKERS:
        raise argparse.ArgumentTypeError(f"expected a whole number from 1 to {_MOST_WORKERS}, not {text!r}")
    return int(text)


def _address(text: str) -> str:
    if not re.fullmatch(r"(\w+://)?[^\s/]+:[0-9]{1,5}/?", text.strip()):
        raise argparse.ArgumentTypeError(f"expected an address such as tcp://HOST:8786, not {text!r}")
    return text.strip().rstrip("/")


def _add_input(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "input", type=_path, metavar="INPUT", help="Sentinel-1, NumPy, MATLAB, HDF5, NISAR, SICD, MSTAR or binary"
    )
    _add_parameters(parser)


def _add_parameters(parser: argparse.ArgumentParser, *, file: bool = True) -> None:
    if file:
        parser.add_argument("--params", type=_path, metavar="FILE", help="TOML parameters (default: beside INPUT)")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="override one parameter")


def _add_running(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--device", default="auto", metavar="auto|cpu|cuda[:N]", help="default: auto")
    parser.add_argument(
        "--max-memory", type=_size, metavar="SIZE", help="for arrays, such as 8GB (default: 80%% of what is free)"
    )
    parser.add_argument("--no-report", action="store_true", help="do not write report.html")
    parser.add_argument("--no-scene", action="store_true", help="leave the scene's pixels out of result.h5")


def parser() -> argparse.ArgumentParser:
    top = _Parser(
        prog="gpusar",
        description="Raw radar echoes to focused scenes and refocused ships, on a GPU or a tuned CPU path.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=f"gpusar {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)

    for name, entry in MODES.items():
        mode = command(name, entry.purpose)
        mode.add_argument("-o", "--output", type=_path, required=True, metavar="DIR", help="folder for the results")
        _add_input(mode)
        _add_running(mode)

    demo = command("demo", "simulate a scene, process it and write a report")
    demo.add_argument("mode", nargs="?", default="ships", choices=demos(), help="default: ships")
    demo.add_argument("-o", "--output", type=_path, default=Path("demo"), metavar="DIR", help="default: demo")
    _add_parameters(demo, file=False)
    _add_running(demo)

    batch = command("batch", "run a mode on many files, on every GPU or core, or on a Dask cluster")
    batch.add_argument("mode", choices=MODES)
    batch.add_argument("inputs", type=_path, nargs="+", metavar="INPUT", help="recordings, or folders of them")
    batch.add_argument("-o", "--output", type=_path, required=True, metavar="DIR", help="gets a folder for each")
    where = batch.add_mutually_exclusive_group()
    where.add_argument("--workers", type=_workers, metavar="N", help="default: one for each GPU, or else each core")
    where.add_argument("--scheduler", type=_address, metavar="ADDRESS", help="of a running cluster: tcp://HOST:8786")
    _add_parameters(batch)
    _add_running(batch)

    simulate = command("simulate", "write the demo's raw echoes, with the truth beside them")
    simulate.add_argument("mode", choices=demos())
    simulate.add_argument("-o", "--output", type=_path, required=True, metavar="FILE.h5")
    simulate.add_argument("--seed", type=int, default=0, help="default: 0")

    _add_input(command("info", "show what a file holds, and which parameters are missing"))

    bench = command("bench", "check and time every hot operation and every mode, on each device")
    bench.add_argument("-o", "--output", type=_path, metavar="FILE.json", help="default: gpusar-bench-DATE-TIME.json")
    bench.add_argument("--seconds", type=float, default=1.0, help="for which each workload repeats (default: 1)")
    bench.add_argument("--small", action="store_true", help="tiny sizes, for a trial run")
    bench.add_argument("--compare", type=_path, nargs=2, metavar=("A.json", "B.json"), help="compare two earlier runs")
    for checker in bench, command("doctor", "show versions and devices, and check each kernel"):
        checker.add_argument("--device", default="all", metavar="all|auto|cpu|cuda[:N]", help="default: all")
    return top


def program() -> int:
    """`main` as a process of its own, which may set the collector. It would spend long on Numba's many objects."""
    gc.set_threshold(50_000)
    status = main()
    gc.freeze()
    return status


def main(arguments: Sequence[str] | None = None) -> int:
    try:
        chosen = parser().parse_args(arguments)
        module = import_module(f"gpusar.cli.{chosen.command if chosen.command in _OWN_MODULES else 'commands'}")
        with _termination_as_interrupt(), warnings.catch_warnings():
            warnings.showwarning = _show_warning
            status = module.run(chosen) or 0
        sys.stdout.flush()
    except Error as error:
        return _fail(2, f"error: {error}")
    except KeyboardInterrupt:
        return _fail(1, "interrupted")
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python complains again as it exits
        return 1
    except Exception as error:
        if os.environ.get("GPUSAR_DEBUG"):
            raise
        return _fail(1, f"failed: {type(error).__name__}: {reason(error)} (GPUSAR_DEBUG=1 shows where)")
    return status


@contextlib.contextmanager
def _termination_as_interrupt() -> Iterator[None]:
    """So that a terminated run removes its temporary files too."""
    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread() and signal.getsignal(signal.SIGTERM) is signal.SIG_DFL:
            stack.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, signal.default_int_handler))
        yield


def _show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    say(f"gpusar: warning: {message}", sys.stderr)


def _fail(status: int, message: str) -> int:
    say(f"gpusar: {message}", sys.stderr)
    return status

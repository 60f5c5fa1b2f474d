"""`gpusar batch`."""

import contextlib
import sys
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from gpusar.backend.devices import selection
from gpusar.batch import entries, folder, receipts
from gpusar.batch.entries import Entry, Outcome
from gpusar.cli.arguments import settings_of
from gpusar.cli.progress import counted, progress_bar, say
from gpusar.io import parameters
from gpusar.job.settings import Settings
from gpusar.model import options
from gpusar.model.errors import Error


def run(chosen: Namespace) -> int:
    settings = _checked(settings_of(chosen, chosen.mode))
    found = entries.find(chosen.inputs, chosen.output, takes_pictures=chosen.mode == "ships")
    with folder.claimed(chosen.output) as workshop:
        ended = {entry: earlier for entry in found if (earlier := receipts.finished(entry, chosen.output, settings))}
        waiting, is_started = [entry for entry in found if entry not in ended], False
        try:
            with progress_bar(len(waiting)) as advance, _outcomes(chosen, waiting, workshop, settings) as outcomes:
                is_started = True
                for outcome in outcomes:
                    ended[outcome.entry] = _announced(outcome)
                    advance(outcome.entry.path.name, outcome.summary["bytes"] if outcome.summary else 0)
        finally:
            if is_started:
                in_order = [ended[entry] for entry in found if entry in ended]
                folder.write_tables(chosen.output, chosen.mode, in_order, len(found) - len(ended))
    return _conclude(list(ended.values()), chosen.output)


def _checked(settings: Settings) -> Settings:
    """What would fail every file is refused once."""
    selection.parse(settings.device)
    stated = (parameters.load(settings.params) if settings.params else {}) | settings.keys
    options.checked({name: value for name, value in stated.items() if name in options.known()})
    return replace(settings, params=settings.params and settings.params.absolute())


@contextlib.contextmanager
def _outcomes(
    chosen: Namespace, waiting: list[Entry], workshop: Path, settings: Settings
) -> Iterator[Iterator[Outcome]]:
    if not waiting:
        yield iter(())
        return
    from gpusar.batch import cluster, dispatch
    from gpusar.batch.roster import Roster

    if chosen.scheduler:
        if selection.parse(settings.device)[1] is not None:
            raise Error("--device cuda:N cannot be used with --scheduler, whose workers each have their own GPU")
        with cluster.joined(chosen.scheduler) as client:
            say(
                f"{counted(len(waiting), 'file')} for {counted(len(client.nthreads()), 'worker')} at {chosen.scheduler}"
            )
            yield dispatch.outcomes(roster := Roster(client, settings.device), waiting, workshop, settings)
            _tell_of_the_retired(roster.retired)
        return
    pool, kind = (
        cluster.WorkerPool.of(settings.device, chosen.workers, len(waiting)),
        selection.parse(settings.device)[0],
    )
    if kind == "auto" and not pool.gpus:
        say(f"Running on the CPU: {selection.choose(kind).why_not_gpu}", sys.stderr)
    with cluster.started(pool) as client:
        roster = Roster(client, "cuda" if pool.gpus else "cpu")
        unusable = roster.check_gpus() if pool.gpus else {}
        gpus = [name for name in pool.gpus if name not in unusable]
        if unusable and not gpus:
            if kind != "auto":
                raise Error(f"device {settings.device} cannot be used: {next(iter(unusable.values()))}")
            say(f"Running on the CPU: {next(iter(unusable.values()))}", sys.stderr)
            roster, unusable = Roster(client, "cpu"), {}
        for name, problem in unusable.items():
            say(f"gpusar: warning: GPU {name} is left out: {problem}", sys.stderr)
        each = f"on GPU {', '.join(dict.fromkeys(gpus))}" if gpus else f"of {counted(pool.threads, 'thread')}"
        say(f"{counted(len(waiting), 'file')} for {counted(len(gpus) or pool.size, 'worker')} {each}")
        left_out, settings = set(roster.retired), replace(settings, device="cuda" if gpus else "cpu")
        yield dispatch.outcomes(roster, waiting, workshop, settings, pool._replace(gpus=gpus).memory_each)
        _tell_of_the_retired({seat: why for seat, why in roster.retired.items() if seat not in left_out})


def _tell_of_the_retired(problems: dict[str, str]) -> None:
    for problem in problems.values():
        say(f"gpusar: warning: a worker was retired, since its GPU has faulted: {problem}", sys.stderr)


def _announced(outcome: Outcome) -> Outcome:
    path = outcome.entry.path
    for warning in outcome.warnings:
        say(f"gpusar: warning: {path}: {warning}", sys.stderr)
    if outcome.summary is None:
        outcome = replace(outcome, problem=outcome.problem.removeprefix(f"{path}: ").removeprefix(f"{path} "))
        say(f"gpusar: failed: {path}: {outcome.problem}", sys.stderr)
    return outcome


def _conclude(outcomes: list[Outcome], output: Path) -> int:
    statuses, failed = [outcome.status for outcome in outcomes], [one for one in outcomes if one.summary is None]
    lists = [ships for one in outcomes if one.summary and (ships := one.summary["ships"]) is not None]
    ships = f"; {counted(sum(map(len, lists)), 'ship')} in {output / folder.SHIPS}" if lists else ""
    say(f"{statuses.count('done')} done, {statuses.count('skipped')} skipped as finished, {len(failed)} failed{ships}")
    say(f"Index: {(output / folder.INDEX).absolute()}")
    return 0 if not failed else 2 if all(one.is_bad_input for one in failed) else 1

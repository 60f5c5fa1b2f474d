"""Which of a cluster's workers may take a file. One whose GPU has faulted is replaced, or else retired."""

import contextlib
from typing import Any

from distributed import Client, wait

from gpusar.backend.devices import selection
from gpusar.batch import task

PATIENCE = 60  # s without an answer, or without any worker


class Roster:
    """A worker's *seat* is its nanny's address, which a replacement keeps."""

    def __init__(self, client: Client, device: str) -> None:
        self.client, self.wants_gpus = client, selection.parse(device)[0] != "cpu"
        self.retired: dict[str, str] = {}  # seats, and why
        self._just_faulted: set[str] = set()  # seats that have finished no file since
        self._seats: dict[str, str] = {}  # by address

    def fit_for_work(self) -> tuple[list[str], dict[str, int] | None]:
        """Their addresses, and what a task must ask for. If any worker has a GPU, only those count."""
        try:
            workers = self.client.sync(self.client.scheduler.identity, n_workers=-1, callback_timeout=PATIENCE)
        except Exception as error:
            raise ConnectionError("the scheduler has gone; run the same command again to finish") from error
        everyone: dict[str, Any] = workers["workers"]
        self._seats |= {address: worker["nanny"] or address for address, worker in everyone.items()}
        with_gpu = [
            address for address, one in everyone.items() if self.wants_gpus and one["resources"].get("GPU", 0) >= 1
        ]
        fit = [address for address in with_gpu or everyone if self.seat(address) not in self.retired]
        return fit, {"GPU": 1} if with_gpu else None

    def seat(self, address: str) -> str:
        return self._seats.get(address, address)

    def check_gpus(self) -> dict[str, str]:
        """Retire the workers that cannot use their GPU, and say why, by the GPU's name."""
        self.fit_for_work()
        answers = {address: answer for address, answer in self.client.run(task.named_gpu_problem).items() if answer[1]}
        self.retired |= {self.seat(address): problem for address, (_, problem) in answers.items()}
        return dict(answers.values())

    def note_success(self, address: str) -> None:
        self._just_faulted.discard(self.seat(address))

    def note_fault(self, address: str, problem: str) -> None:
        """A new process has a new context. A second fault in a row is taken for the GPU's own."""
        if (seat := self.seat(address)) not in self._just_faulted and seat != address:
            self._just_faulted.add(seat)
            with contextlib.suppress(Exception):
                self.client.restart_workers([address], timeout=PATIENCE)
                return
        self.retired[seat] = problem

    def free_their_memory(self) -> None:
        """As tasks, since plans belong to the thread that made them."""
        addresses, resources = self.fit_for_work()
        if resources:
            with contextlib.suppress(Exception):  # one that has died holds nothing
                wait(
                    [self.client.submit(task.give_up_memory, workers=[one], pure=False) for one in addresses], PATIENCE
                )

"""Runs independent tasks in fresh interpreters, which need no guard in the user's script and no share in its MPI."""
from __future__ import annotations

import contextlib
import os
import pickle
import select
import subprocess
import sys
import time
import warnings
from collections import deque
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import IO, Any, TypeVar, cast

from ..errors import Error, StudyWarning
from ..program import check_ranks, is_under_launcher
from ..progress import Bar

Outcome = TypeVar("Outcome")
# Less work than this does not repay starting processes.
LEAST_SECONDS = 3.0
ONE_THREAD = {name: "1" for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")}


def serve() -> None:
    """In a worker: reads a function, and then answers each argument."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    # The caller has seen those of the deck.
    warnings.simplefilter("ignore", StudyWarning)
    with contextlib.suppress(EOFError, BrokenPipeError):
        work = pickle.load(sys.stdin.buffer)
        while True:
            pickle.dump(work(pickle.load(sys.stdin.buffer)), answers)
            answers.flush()


class Worker:
    def __init__(self) -> None:
        search_path = [str(Path(__file__).absolute().parents[2]), *sys.path]
        # In a session of its own, so that Ctrl-C reaches only the caller.
        self.process = subprocess.Popen(
            [sys.executable, "-c", f"import sys; sys.path[:] = sys.argv[1:]; import {__name__} as w; w.serve()",
             *search_path], stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=os.environ | ONE_THREAD,
            start_new_session=True)
        self.requests, self.answers = cast(IO[bytes], self.process.stdin), cast(IO[bytes], self.process.stdout)
        self.task = -1

    def fileno(self) -> int:
        return self.answers.fileno()

    def send(self, value: object) -> None:
        # A worker that has died shows as the end of its answers.
        with contextlib.suppress(BrokenPipeError):
            pickle.dump(value, self.requests)
            self.requests.flush()

    def end(self) -> None:
        self.process.kill()
        self.process.wait()
        self.answers.close()
        with contextlib.suppress(BrokenPipeError):
            self.requests.close()


def _in_workers(work: Callable[[Any], object], arguments: Mapping[int, object], waiting: deque[int], count: int,
                finish: Callable[[int, Any], None]) -> None:
    """A task whose process dies gets a text that says so. The others go on, and what none is left for stays waiting."""
    with contextlib.ExitStack() as stack:
        idle: list[Worker] = []
        busy: list[Worker] = []
        for _ in range(count):
            idle.append(Worker())
            stack.callback(idle[-1].end)
        for worker in idle:
            worker.send(work)
        while busy or idle and waiting:
            while idle and waiting:
                busy.append(idle.pop())
                busy[-1].task = waiting.popleft()
                busy[-1].send(arguments[busy[-1].task])
            for worker in select.select(busy, [], [])[0]:
                busy.remove(worker)
                try:
                    finish(worker.task, pickle.load(worker.answers))
                    idle.append(worker)
                except (EOFError, pickle.UnpicklingError):
                    finish(worker.task, f"its process ended with status {worker.process.wait()}")


def _affordable_ranks(bytes_each: float) -> int:
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return max(min(len(os.sched_getaffinity(0)), int(memory / 2 / (bytes_each + 3e8))), 1)


def run_all(work: Callable[[Any], Outcome | str], arguments: Mapping[int, object], done: dict[int, Outcome | str],
            ranks: int | None, label: str | None, bytes_each: float = 0) -> None:
    """Fills `done` with the outcomes that it lacks, as they come. A text in place of one says why it failed.

    Without `ranks`, this process begins, and calls for others once the rest looks long.
    """
    count = _affordable_ranks(bytes_each) if ranks is None else check_ranks(ranks)
    if is_under_launcher():
        if ranks is not None and count > 1:
            raise Error("this interpreter is a rank of an MPI job, and starts no processes; leave `ranks` out")
        count = 1
    waiting = deque(index for index in arguments if index not in done)
    total, start = len(waiting), time.monotonic()
    with contextlib.closing(Bar(label or "", total, label is not None)) as bar:
        finished = 0

        def finish(index: int, outcome: Outcome | str) -> None:
            nonlocal finished
            done[index], finished = outcome, finished + 1
            bar.update(finished)

        while waiting:
            is_long = ranks is not None or (time.monotonic() - start) * len(waiting) > LEAST_SECONDS * max(finished, 1)
            if is_long and min(count, len(waiting)) > 1:
                _in_workers(work, arguments, waiting, min(count, len(waiting)), finish)
                count = 1
            else:
                index = waiting.popleft()
                finish(index, work(arguments[index]))

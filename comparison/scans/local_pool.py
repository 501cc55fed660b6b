"""Worker processes on this machine.

When one worker of the standard library's pools dies, they hang or fail every task. Here each worker
has its own pipe and one task at a time, so that a death costs that task alone.
"""

import multiprocessing
import os
import signal
import sys
import threading
import traceback
import warnings
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import wait
from typing import Any

from comparison.compare import compare
from comparison.scans.jobs import Death
from darksector import progress
from darksector.building import build_model
from darksector.errors import SolverError

# A fork inherits the compiled code, the Coulomb tables and any Python function in the model.
FORKS = sys.platform == "linux"

Work = Callable[[Any], Any]
"""From a task to its outcome, which is never None."""


def can_start(workers: int) -> bool:
    """A daemon may have no children, and without a fork not every model or script reaches one.

    Otherwise even one worker is a process of its own, so that its caller outlives it.
    """
    return not multiprocessing.current_process().daemon and (workers > 1 or FORKS)


def _follow_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _serve(work: Work, pipe: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    threading.Thread(target=_follow_parent, daemon=True).start()
    with suppress(EOFError, ConnectionError):
        pipe.send(None)
        while True:
            task = pipe.recv()
            try:
                pipe.send(work(task))
            except Exception as error:
                error.add_note(f"In a worker:\n{traceback.format_exc()}")
                pipe.send(error)


@dataclass
class _Ticket:
    task: Any
    outcome: Any = None


class _Worker:
    def __init__(self, work: Work) -> None:
        context: Any = multiprocessing.get_context("fork" if FORKS else "spawn")
        self.pipe, far_end = context.Pipe()
        self.ticket: _Ticket | None = None
        self._has_started = False
        self._process = context.Process(target=_serve, args=(work, far_end))
        with far_end, warnings.catch_warnings():
            # Python warns of forking beside other threads; BLAS's are idle, and the only ones.
            warnings.simplefilter("ignore", DeprecationWarning)
            self._process.start()

    def begin(self, ticket: _Ticket) -> None:
        self.ticket = ticket
        with suppress(ConnectionError):  # A death shows when the answer is read.
            self.pipe.send(ticket.task)

    def receive(self) -> Any:
        """None is the worker's word that it has started."""
        try:
            message = self.pipe.recv()
        except (EOFError, OSError):
            self._process.join(1)
            code = self.stop()
            how = f"signal {-code}" if code < 0 else f"exit code {code}"
            if self._has_started:
                return Death(how)
            raise SolverError(
                f"a worker process died as it started ({how}). Run the same command to resume. On "
                'macOS and Windows, a script needs an `if __name__ == "__main__":` guard.'
            ) from None
        if isinstance(message, Exception):
            raise message
        self._has_started = True
        return message

    def stop(self) -> int:
        self._process.kill()
        self._process.join()
        self.pipe.close()
        return self._process.exitcode


class LocalPool:
    """Starts workers as they are needed. Tasks are handed out while the caller waits for one."""

    def __init__(self, work: Work, size: int) -> None:
        self._work, self._size = work, size
        self._workers: list[_Worker] = []
        self._queue: deque[_Ticket] = deque()
        # Compile or load the solvers once, before there are several processes to do it.
        with progress.listening(lambda task, done: None), suppress(SolverError):
            compare(build_model({"kind": "toy", "case": "C", "gamma_21": 1.0, "x_end": 10}))

    def submit(self, task: Any, is_urgent: bool = False) -> _Ticket:
        ticket = _Ticket(task)
        self._queue.insert(0 if is_urgent else len(self._queue), ticket)
        return ticket

    def outcome(self, ticket: _Ticket) -> Any:
        self._hand_out()
        while ticket.outcome is None:
            self._collect()
            self._hand_out()
        return ticket.outcome

    def run_alone(self, task: Any) -> Any:
        self.close()  # Idle workers hold memory too.
        return self.outcome(self.submit(task))

    def close(self) -> None:
        while self._workers:
            self._workers.pop().stop()

    def _hand_out(self) -> None:
        idle = [worker for worker in self._workers if worker.ticket is None]
        while self._queue and (idle or len(self._workers) < self._size):
            (idle.pop() if idle else self._new_worker()).begin(self._queue.popleft())

    def _new_worker(self) -> _Worker:
        try:
            self._workers.append(_Worker(self._work))
        except OSError as error:
            raise SolverError(
                f"a worker process cannot be started: {error.strerror or error}. Run the same "
                "command with fewer workers to resume."
            ) from None
        return self._workers[-1]

    def _collect(self) -> None:
        workers = {worker.pipe: worker for worker in self._workers}
        for pipe in wait(list(workers)):
            worker = workers[pipe]
            outcome = worker.receive()
            if isinstance(outcome, Death):
                self._workers.remove(worker)
            if worker.ticket and outcome is not None:
                worker.ticket.outcome, worker.ticket = outcome, None

"""Workers on a Dask cluster."""

import sys
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import Any

from comparison.scans.jobs import Death, Job, Outcome, Row, Task, run_points
from comparison.versions import VERSION, sources_digest
from darksector.errors import InputError, SolverError

CONNECT_SECONDS = 10
WATCH_SECONDS = 2.0
"""How often a scan that waits asks whether any worker is left."""
_NO_WORKER = (
    "no worker is left, perhaps because the jobs have reached their time limit. The scan waits "
    "for new ones: start some, or let the cluster adapt. Or stop it, and resume with the same "
    "command; the finished rows are kept."
)


@contextmanager
def connect(address: Any) -> Iterator[Any]:
    """`address` may also be a cluster."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "a scheduler needs Dask. Install metasaha with its `cluster` extra."
        ) from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error}). Check the address."
        ) from None
    with client:
        yield client


@contextmanager
def as_client(given: Any) -> Iterator[Any]:
    """None, or a running client: the one given, or our own for an address or a cluster."""
    if given is None:
        yield None
        return
    is_client = hasattr(given, "submit") and hasattr(given, "nthreads")
    if not (is_client or isinstance(given, str) or hasattr(type(given), "scheduler_address")):
        raise InputError(
            f"client: a {type(given).__name__} will not do. Give a Dask client, a cluster or a "
            "scheduler's address, or use `workers` for local processes."
        )
    status = getattr(given, "status", "running")
    if getattr(status, "name", status) in ("closing", "closed"):
        raise InputError(
            f"client: the Dask {'client' if is_client else 'cluster'} is closed. Open another."
        )
    if getattr(given, "asynchronous", False):
        raise InputError("client: an asynchronous one will not do. Give the scheduler's address.")
    with nullcontext(given) if is_client else connect(given) as client:
        yield client


def _remote_functions() -> tuple[Callable[[], str], Callable[..., Any]]:
    """Nested, so that they travel by value, and run on a worker with any release or with none."""

    def installed() -> str:
        try:
            from comparison import versions
        except ImportError:
            return "no metasaha"
        digest = getattr(versions, "sources_digest", None)
        return f"metasaha {versions.VERSION}" + (f" with sources {digest()}" if digest else "")

    def run(pickled: bytes, task: Task, wanted: str) -> list[Row] | dict[str, str]:
        import pickle

        from distributed import get_worker

        if installed() != wanted:
            return {get_worker().address: installed()}
        return pickle.loads(pickled)(task)

    return installed, run


@contextmanager
def _explained() -> Iterator[None]:
    from distributed import KilledWorker

    try:
        yield
    except (KilledWorker, CancelledError, ImportError, ConnectionError) as error:
        raise SolverError(
            f"the cluster failed with {error!r}. Check that the scheduler runs and that every "
            "worker has metasaha, then run the same command to resume."
        ) from None


class ClusterPool:
    """Each worker's sources are checked at the start, and by each task for late joiners."""

    def __init__(self, job: Job, client: Any) -> None:
        import cloudpickle

        self._client, self._wanted = client, f"metasaha {VERSION} with sources {sources_digest()}"
        installed, self._run = _remote_functions()
        self._pickled = cloudpickle.dumps(partial(run_points, job))
        with _explained():
            self._has_workers = bool(client.nthreads())
            if not self._has_workers:
                print("metasaha: waiting for workers to join the scheduler.", file=sys.stderr)
            self._check_releases(client.run(installed, on_error="ignore"))
            self._share_job()

    def _check_releases(self, installed: dict[str, str]) -> None:
        for address, release in installed.items():
            if release != self._wanted:
                raise InputError(
                    f"the worker at {address} has {release}, not {self._wanted}. Install the same "
                    "on all, then run the same command to resume."
                )

    def _share_job(self) -> None:
        # Made by a task, not scattered, so that the scheduler can remake it when a worker dies.
        self._job = self._client.submit(bytes, self._pickled, pure=False)

    def _result(self, future: Any) -> Any:
        """Waits for it, and says when the last worker leaves and when one joins."""
        while not future.done():
            try:
                future.exception(timeout=WATCH_SECONDS)
            except TimeoutError:
                self._note_workers(bool(self._client.nthreads()))
        self._note_workers(True)
        return future.result()

    def _note_workers(self, has_workers: bool) -> None:
        if has_workers != self._has_workers:
            news = "a worker has joined, and the scan goes on." if has_workers else _NO_WORKER
            print(f"metasaha: {news}", file=sys.stderr, flush=True)
        self._has_workers = has_workers

    def submit(self, task: Task) -> Any:
        with _explained():
            if self._job.status == "error":  # It was on too many workers as they died.
                self._share_job()
            return self._client.submit(self._run, self._job, task, self._wanted, pure=False)

    def outcome(self, ticket: Any) -> Outcome:
        from distributed import KilledWorker

        with _explained():
            try:
                answer = self._result(ticket)
            except KilledWorker as error:
                return Death(f"Dask gave it up after {error.allowed_failures + 1} tries")
        ticket.release()  # Or it is computed again if the worker that holds it dies.
        if isinstance(answer, dict):
            self._check_releases(answer)
        return answer

    def run_alone(self, task: Task) -> Outcome:
        with _explained():
            self._share_job()
            # A worker that dies of receiving the job is no fault of a point.
            self._result(self._job)
        return self.outcome(self.submit(task))

    def close(self) -> None:
        self._job.release()

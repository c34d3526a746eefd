"""Where work runs: in this process, on its cores, or on a Dask cluster."""

import hashlib
import os
import pickle
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any

from baselines.evaluation.entrants import Entrant, pickled
from baselines.extras import require
from dynalloc_env import InputError
from dynalloc_env.parameters import check_count

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_CONNECT_SECONDS = 10
_LOSSES = ("TerminatedWorkerError", "BrokenProcessPool", "KilledWorker", "FutureCancelledError")
_unpacked: dict[str, Any] = {}  # on a worker: the last two things that it was sent


class WorkerLost(RuntimeError):
    """A worker process died, and its work could not be redone."""


class Workers:
    """Runs `function(shared, *args)` here and now. The subclasses run it elsewhere."""

    count = 1
    is_local = True

    def share(self, thing: Any, entrants: list[Entrant]) -> Any:
        """Prepare something that many calls need."""
        return thing

    def submit(self, function: Callable[..., Any], shared: Any, *args: Any) -> Any:
        future = Future[Any]()
        future.set_result(_timed(function, shared, *args))
        return future

    def result(self, future: Any) -> tuple[Any, float]:
        """Wait for a call, and return its result and the seconds that it took."""
        try:
            outcome: tuple[Any, float] = future.result()
        except Exception as error:
            if type(error).__name__ not in _LOSSES:
                raise
            raise WorkerLost(
                f"The workers were lost ({type(error).__name__}): out of memory, killed, or "
                "crashed by an agent. With --out, the same command goes on from what was finished."
            ) from error
        return outcome


class _Processes(Workers):
    is_local = False

    def __init__(self, executor: Any, count: int) -> None:
        self._executor, self.count = executor, count

    def share(self, thing: Any, entrants: list[Entrant]) -> Any:
        data = pickled(thing, entrants)
        return hashlib.sha256(data).hexdigest(), data

    def submit(self, function: Callable[..., Any], shared: Any, *args: Any) -> Any:
        return self._executor.submit(_remotely, function, *shared, *args)


class _Cluster(_Processes):
    def share(self, thing: Any, entrants: list[Entrant]) -> Any:
        digest, data = super().share(thing, entrants)
        # A task, not scattered data: the scheduler can make it again when a worker dies.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return digest, self._executor.submit(bytes, data, key=f"dynalloc-{digest}")

    def submit(self, function: Callable[..., Any], shared: Any, *args: Any) -> Any:
        self.count = max(2, sum(self._executor.nthreads().values()))  # workers come and go
        return self._executor.submit(_remotely, function, *shared, *args, pure=False)


def _timed(function: Callable[..., Any], *args: Any) -> tuple[Any, float]:
    started = time.perf_counter()
    return function(*args), time.perf_counter() - started


def _remotely(function: Callable[..., Any], digest: str, data: bytes, *args: Any) -> Any:
    shared = _unpacked.get(digest)
    if shared is None:
        for old in list(_unpacked)[:-1]:
            _unpacked.pop(old, None)
        shared = _unpacked[digest] = pickle.loads(data)
    return _timed(function, shared, *args)


def _end_with_parent() -> None:
    """A pool's workers would otherwise outlive a `kill -9` of the run. Ctrl-C is the parent's."""

    def watch(parent: int) -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, args=(os.getppid(),), daemon=True).start()


@contextmanager
def open_workers(jobs: int = 1, scheduler: str | None = None) -> Iterator[Workers]:
    check_count("jobs", jobs, 1, 1024)
    if scheduler is not None:
        if jobs != 1:
            raise InputError("Give jobs or a scheduler, not both.")
        require("cluster")
        from distributed import Client

        try:
            client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {scheduler!r} ({error}). Start one with "
                "`dask scheduler`, and give the address that it prints."
            ) from error
        with client:
            yield _Cluster(client, 2)
    elif jobs == 1:
        yield Workers()
    else:
        from loky import ProcessPoolExecutor

        executor = ProcessPoolExecutor(jobs, initializer=_end_with_parent, env=_ONE_THREAD)
        try:
            yield _Processes(executor, jobs)
        finally:
            executor.shutdown(kill_workers=True)

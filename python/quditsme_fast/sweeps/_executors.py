"""Where tasks run: in this process, in a pool of local processes, or on the user's executor."""

import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Iterable
from concurrent.futures import BrokenExecutor, Executor, Future
from typing import Any, Protocol

from .. import _checks, _core
from ._job import Job
from ._user_code import Parcel, TravelError, is_ours
from ._worker import Outcome, Task, work

# Several times what starting the pool costs.
_SECONDS_WORTH_A_POOL = 1.5
# Windows waits for at most 63 things at once, and the pool needs some for itself.
_MOST_PROCESSES = 60 if sys.platform == "win32" else sys.maxsize
_THREAD_LIMITS = ("OMP", "OPENBLAS", "MKL", "NUMEXPR")


class Workers(Protocol):
    """Something that runs tasks."""

    def count(self, waiting: int, seconds: float | None) -> int:
        """How many tasks can run at once, when so many wait, each of about these seconds."""

    def submit(self, task: Task) -> Future[Outcome]:
        """Start a task."""

    def recover(self, error: TravelError) -> None:
        """Find another way for a call that cannot travel, or raise the error."""

    def close(self, unfinished: Iterable[Future[Outcome]]) -> None:
        """Give up these tasks, and release what was started for this sweep."""


def workers_for(job: Job, executor: object, threads: object) -> Workers:
    """The workers that ``sweep``'s arguments ask for."""
    parcel = Parcel(job, (job.function, job.reduce))
    if executor is None:
        return _Local(job, parcel, _checks.threads(threads) or _core.default_threads())
    if isinstance(executor, type) or not hasattr(executor, "submit"):
        raise _checks.wrong_type("executor", executor, "a Dask Client or an Executor")
    return _Given(executor, parcel, _checks.threads(threads) or 1)


def is_lost(error: BaseException) -> bool:
    """Whether a task ended because its worker died."""
    return isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker"


class _Given:
    """The user's executor, which is left running."""

    def __init__(self, executor: Any, parcel: Parcel, threads: int) -> None:
        self._parcel, self._threads = parcel, threads
        self._client = executor if hasattr(executor, "get_executor") else None
        self._executor: Executor = executor.get_executor(pure=False) if self._client else executor
        self._count = getattr(executor, "_max_workers", None) or 64
        self._counted = -float("inf")

    def count(self, waiting: int, seconds: float | None) -> int:
        if self._client and time.monotonic() - self._counted > 1:
            # A few more than there are, so that an adaptive cluster sees a reason to grow.
            self._count = sum(self._client.nthreads().values()) + 4
            self._counted = time.monotonic()
        return int(self._count)

    def submit(self, task: Task) -> Future[Outcome]:
        return self._executor.submit(work, self._parcel, task, self._threads)

    def recover(self, error: TravelError) -> None:
        raise error

    def close(self, unfinished: Iterable[Future[Outcome]]) -> None:
        for future in unfinished:
            future.cancel()


class _Local:
    """This machine's cores.

    Processes, since small points spend much of their time in Python and a thread cannot be
    interrupted. The library's own solvers begin in this process, and stay if the sweep is short
    or their threads fill the cores.
    """

    def __init__(self, job: Job, parcel: Parcel, cores: int) -> None:
        self._parcel, self._cores = parcel, cores
        self._can_spread = cores > 1 and not multiprocessing.current_process().daemon
        many = job.grid.size > 4 * cores
        self._tries_here = is_ours(job.function) and (job.is_threaded or many)
        self._busy_cores = 0.0
        self._processes = 0
        self._pool: Executor | None = None

    def count(self, waiting: int, seconds: float | None) -> int:
        if self._can_spread and not self._processes and self._is_pool_faster(waiting, seconds):
            try:
                self._parcel.pack()
                self._processes = min(self._cores, waiting, _MOST_PROCESSES)
            except TravelError as error:
                self.recover(error)
        return self._processes or 1

    def _is_pool_faster(self, waiting: int, seconds: float | None) -> bool:
        if waiting == 1 or not self._tries_here:
            return waiting > 1
        is_idle = self._busy_cores < 0.85 * self._cores
        return seconds is not None and is_idle and waiting * seconds > _SECONDS_WORTH_A_POOL

    def submit(self, task: Task) -> Future[Outcome]:
        if not self._processes:
            return self._run_here(task)
        threads = self._cores // self._processes
        self._pool = self._pool or _start_pool(self._processes, threads)
        try:
            return self._pool.submit(work, self._parcel, task, threads)
        except BrokenExecutor:
            self.close(())
            return self.submit(task)

    def _run_here(self, task: Task) -> Future[Outcome]:
        future: Future[Outcome] = Future()
        wall, processor = time.perf_counter(), time.process_time()
        future.set_result(work(self._parcel, task, self._cores))
        self._busy_cores = (time.process_time() - processor) / (time.perf_counter() - wall)
        return future

    def recover(self, error: TravelError) -> None:
        if self._can_spread:
            warnings.warn(f"{error} The points run one at a time in this process.", stacklevel=2)
        self._can_spread, self._processes = False, 0

    def close(self, unfinished: Iterable[Future[Outcome]]) -> None:
        if self._pool is not None:
            self._pool.shutdown(kill_workers=True)  # type: ignore[call-arg]
            self._pool = None


def _start_pool(processes: int, threads: int) -> Any:
    """Unlike the standard library's pool, this neither forks nor runs the user's script again."""
    from loky import ProcessPoolExecutor

    limits = {f"{library}_NUM_THREADS": str(threads) for library in _THREAD_LIMITS}
    return ProcessPoolExecutor(processes, initializer=_follow, initargs=(os.getpid(),), env=limits)


def _follow(parent: int) -> None:
    """Leave Ctrl-C to the sweep's process, and end with it even if it is killed."""

    def watch() -> None:
        if sys.platform == "win32":
            from .._windows import wait_for_process

            wait_for_process(parent)
        else:
            while os.getppid() == parent:
                time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()

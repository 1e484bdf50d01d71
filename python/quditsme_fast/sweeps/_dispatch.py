"""The loop that keeps the workers supplied, with only a few tasks under way for each."""

from collections.abc import Generator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait

from ._backlog import Backlog, death
from ._executors import Workers, is_lost
from ._user_code import TravelError
from ._worker import Outcome, Task

# How often a cluster that grows, with no task finished yet, gets more to do.
_SECONDS_BETWEEN_LOOKS = 1.0


def outcomes(backlog: Backlog, workers: Workers) -> Generator[Outcome, None, None]:
    """Run every task, and give the finished and the failed points as they come."""
    running: dict[Future[Outcome], Task] = {}
    alone: Task | None = None
    try:
        while backlog.waiting or backlog.suspects or running:
            _supply(backlog, workers, running)
            if not running:
                alone = backlog.suspects.popleft()
                running[_submit(workers, alone)] = alone
            for future in wait(running, _SECONDS_BETWEEN_LOOKS, FIRST_COMPLETED).done:
                task, error = running.pop(future), future.exception()
                if error is None:
                    yield backlog.settle(task, future.result())
                elif isinstance(error, TravelError):
                    workers.recover(error)
                    backlog.put_back(task)
                elif not is_lost(error):
                    raise error
                elif task is alone:
                    yield backlog.settle(task, death(task, error))
                else:
                    backlog.suspect(task)
    finally:
        workers.close(running)


def _supply(backlog: Backlog, workers: Workers, running: dict[Future[Outcome], Task]) -> None:
    while backlog.waiting:
        count = workers.count(backlog.waiting, backlog.seconds)
        if len(running) >= 2 * count:
            return
        task = backlog.take(count)
        running[future := _submit(workers, task)] = task
        if future.done():
            return


def _submit(workers: Workers, task: Task) -> Future[Outcome]:
    try:
        return workers.submit(task)
    except BrokenExecutor as error:
        future: Future[Outcome] = Future()
        future.set_exception(error)
        return future

"""Map one function over many tasks: in this process, on this machine's cores, or on a Dask cluster."""

import multiprocessing
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from time import process_time
from typing import Any, Generic, Self, TypeVar

import cloudpickle
from loky import cpu_count

from tieline.simulations import limits
from tieline.simulations.episodes.fingerprint import is_local
from tieline.simulations.errors import InputError
from tieline.simulations.studies.cluster import Cluster
from tieline.simulations.studies.processes import Processes, WorkerDied, call_packed

Task = TypeVar("Task")
Result = TypeVar("Result")
MOST_WORKERS = 1024
TIMED_SECONDS, WORTH_SECONDS = 0.3, 8.0
"""After timing a job for so long, workers are started if so much is left. Each takes seconds to start."""


class Workers(Generic[Task, Result]):
    """Use it in a `with` block, whose end stops the workers. They serve every `map` inside it.

    `work` goes to each worker once, with the user's own code inside it. Tasks and results must pickle.

    Args:
        workers: processes on this machine. With 1, the work is done in this one.
        scheduler: the address of a Dask scheduler, or a Dask `Client`, in place of local workers.
        most: with neither of those, there is a worker a core, but no more than this.
    """

    def __init__(
        self,
        work: Callable[[Task], Result],
        *,
        workers: int | None = None,
        scheduler: Any = None,
        most: int = MOST_WORKERS,
    ) -> None:
        check_workers(workers, scheduler)
        self._work, self._is_wanted = work, workers is not None or scheduler is not None
        self._pace = Pace()
        self._pool: Cluster | Processes | None = None
        if scheduler is not None:
            self._pool = Cluster(partial(call_packed, _pack(work)), scheduler)
        elif (count := workers or min(cpu_count(), most)) > 1:
            self._pool = Processes(partial(call_packed, _pack(work)), count)

    def map(self, tasks: Sequence[Task]) -> Iterator[tuple[Task, Result | WorkerDied]]:
        """Each task with its result, as they finish. An error that `work` raises is raised here."""
        return ((task, self._work(task)) for task in tasks) if self._pool is None else self._pool.map(tasks)

    def map_after_trying(
        self, tasks: Sequence[Task], later: int = 0
    ) -> Iterator[tuple[Task, Result | WorkerDied]]:
        """As `map`. But unless workers were asked for, it works here until the tasks prove long.

        `later` is how many more the caller expects to bring.
        """
        done = 0
        while done < len(tasks) and not self._is_wanted:
            yield tasks[done], self._work(tasks[done])
            done += 1
            self._is_wanted = self._pace.calls_for_workers(len(tasks) - done + later)
        yield from self.map(tasks[done:])

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool is not None:
            self._pool.close()


def check_workers(workers: int | None, scheduler: Any) -> None:
    limits.require_count("workers", workers, MOST_WORKERS)
    if workers is not None and scheduler is not None:
        raise InputError("both workers and scheduler are given; expected one of them")


def are_built_in(parts: Iterable[Any]) -> bool:
    """Whether these plugins, assets and functions are all Tieline's own."""
    return all((getattr(part, "__module__", None) or "").startswith("tieline.") for part in parts)


class Pace:
    """Times the steps of a job in this process, to tell whether the rest would gain from workers."""

    def __init__(self) -> None:
        self._may_start = cpu_count() > 1 and multiprocessing.parent_process() is None
        self._last, self._steps, self._spent, self._slowest = process_time(), 0, 0.0, 0.0

    def calls_for_workers(self, steps_left: int) -> bool:
        """Call it after each step. The slowest is left out, since it may have compiled the solvers."""
        taken, self._last = process_time() - self._last, process_time()
        self._steps, self._spent = self._steps + 1, self._spent + taken
        self._slowest = max(self._slowest, taken)
        timed = self._spent - self._slowest
        is_long = timed * steps_left > WORTH_SECONDS * (self._steps - 1)
        return self._may_start and timed > TIMED_SECONDS and is_long


def _pack(work: Any) -> bytes:
    """Code that is not installed travels by value, since a worker may not see the files that hold it."""
    registered = cloudpickle.list_registry_pickle_by_value()
    with suppress(Exception), ExitStack() as stack:
        for name, module in list(sys.modules.items()):
            if name not in registered and is_local(name) and getattr(module, "__name__", None) == name:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        return cloudpickle.dumps(work)
    try:  # Some of it cannot be copied, but a worker on this machine can import it.
        return cloudpickle.dumps(work)
    except Exception as error:
        raise InputError(
            f"a plugin cannot be sent to the workers ({type(error).__name__}: {error}); "
            "open files and connections inside its methods, or run with one worker"
        ) from error

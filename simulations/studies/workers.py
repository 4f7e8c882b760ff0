"""Map one function over many tasks: in this process, on this machine's cores, or on a Dask cluster."""

import pickle
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from functools import lru_cache, partial
from typing import Any, Generic, Self, TypeVar

import cloudpickle
from loky import cpu_count

from tieline.simulations import limits
from tieline.simulations.episodes.fingerprint import is_local
from tieline.simulations.errors import InputError
from tieline.simulations.studies.cluster import Cluster
from tieline.simulations.studies.processes import Processes, WorkerDied

Task = TypeVar("Task")
Result = TypeVar("Result")
MOST_WORKERS = 1024
_TURN = threading.Lock()
"""Warning filters and BLAS threads belong to the whole process, so a Dask worker's threads take turns."""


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
        limits.require_count("workers", workers, MOST_WORKERS)
        if workers is not None and scheduler is not None:
            raise InputError("both workers and scheduler are given; expected one of them")
        self._work = work
        self._pool: Cluster | Processes | None = None
        if scheduler is not None:
            self._pool = Cluster(partial(_call, _pack(work)), scheduler)
        elif (count := workers or min(cpu_count(), most)) > 1:
            self._pool = Processes(partial(_call, _pack(work)), count)

    def map(self, tasks: Sequence[Task]) -> Iterator[tuple[Task, Result | WorkerDied]]:
        """Each task with its result, as they finish. An error that `work` raises is raised here."""
        return ((task, self._work(task)) for task in tasks) if self._pool is None else self._pool.map(tasks)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool is not None:
            self._pool.close()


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


_unpack = lru_cache(maxsize=1)(pickle.loads)


def _call(packed: bytes, task: Any) -> Any:
    with _TURN:
        try:
            work = _unpack(packed)
        except Exception as error:
            raise InputError(
                f"a worker cannot load the study ({type(error).__name__}: {error}); "
                "install there the packages that your plugins import"
            ) from None
        return work(task)

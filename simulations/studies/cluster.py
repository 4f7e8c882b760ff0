"""Compute rows on a Dask cluster. The study travels over the network, so no disk is shared."""

import warnings
from collections.abc import Generator, Sequence
from concurrent.futures import CancelledError
from itertools import islice
from typing import Any
from uuid import uuid4

from tieline.simulations.errors import InputError, TielineWarning
from tieline.simulations.results.folder import versions
from tieline.simulations.studies.sweeps.rows import FAILED, Row

QUEUED = 1000
"""Rows that the scheduler holds at once, beyond two for each thread."""


def on_cluster(
    packed: bytes, numbers: Sequence[int], scheduler: Any
) -> Generator[tuple[int, Row], None, None]:
    """Rows as they finish. `scheduler` is an address, or a `Client`, which is left open."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("scheduler: needs Dask; install Tieline with the extra [cluster]") from None
    if isinstance(scheduler, Client):
        yield from _gather(scheduler, packed, numbers)
        return
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise InputError(f"scheduler: found {scheduler!r}; expected an address such as tcp://host:8786")
    try:
        client = Client(scheduler, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"scheduler {scheduler}: cannot connect: {error}") from None
    with client:
        yield from _gather(client, packed, numbers)


def _gather(client: Any, packed: bytes, numbers: Sequence[int]) -> Generator[tuple[int, Row], None, None]:
    from distributed import KilledWorker, as_completed

    def task(study: bytes, number: int) -> Any:
        """Nested, so that it travels by value and the scheduler needs no Tieline."""
        from tieline.simulations.results.folder import versions
        from tieline.simulations.studies.workers import compute

        row = compute(study, number)
        return versions(), str(row) if isinstance(row, Exception) else vars(row)

    threads = sum(client.nthreads().values())
    if not threads:
        warnings.warn("the scheduler has no workers yet; waiting for them", TielineWarning, stacklevel=1)
    name, waiting = f"tieline-{uuid4().hex}", iter(numbers)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        # Unlike scattered data, a task's result is made again if the workers that hold it die.
        study = client.submit(bytes, packed, key=f"study-{name}")
    running: dict[Any, int] = {}
    stream = as_completed(loop=client.loop)

    def submit(count: int) -> None:
        for number in islice(waiting, count):
            future = client.submit(task, study, number, key=(name, number))
            running[future] = number
            stream.add(future)

    try:
        submit(QUEUED + 2 * threads)
        for future in stream:
            try:
                row = _row(*future.result())
            except KilledWorker:
                row = Row(status=FAILED, cause="the worker died on this row each time that Dask tried it")
            except ImportError as error:
                raise InputError(f"a worker of the cluster lacks Tieline or a library: {error}") from None
            except CancelledError:
                raise ConnectionError("the scheduler went away, or cancelled the sweep") from None
            yield running.pop(future), row
            future.release()
            submit(1)
    finally:
        for future in (*running, study):
            future.release()


def _row(theirs: dict[str, str], answer: str | dict[str, Any]) -> Row:
    ours = versions()
    others = {
        name: f"{name} {theirs.get(name)}, not {ours[name]}"
        for name in ours
        if theirs.get(name) != ours[name]
    }
    if "tieline" in others:
        raise InputError(f"a worker of the cluster has {others['tieline']}; install the same version there")
    if isinstance(answer, str):
        raise InputError(answer, *(f"it has {other}" for other in others.values()))
    row = Row(**answer)
    if others:
        row.warnings.append(
            f"a worker has {'; '.join(others.values())}, so its results may differ from this machine's"
        )
    return row

"""Compute rows on this machine's cores.

Workers are fresh interpreters that never import the user's script, so it needs no `__main__` guard.
Each holds one row at a time: when one dies, its row is known, and the other workers carry on.
"""

import json
import os
import pickle
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Generator, Sequence
from contextlib import suppress
from math import ceil
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from tieline.simulations.studies.sweeps.rows import FAILED, Row
from tieline.simulations.studies.worker import send

ATTEMPTS = 3
BOOT = (
    "import json, sys; sys.path[:] = json.loads(sys.argv.pop()); "
    "from tieline.simulations.studies.worker import serve; serve()"
)
QUIET = "-Wignore:resource_tracker:UserWarning"
"""Pyomo holds a semaphore, which Python frees with a warning when a worker is ended."""
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
CPU_QUOTA = Path("/sys/fs/cgroup/cpu.max")


def cores() -> int:
    """Those that this process may use, which in a container or a batch job is fewer than the machine's."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):
        quota, period = map(int, CPU_QUOTA.read_text().split())
        count = min(count, ceil(quota / period))
    return count


def on_cores(packed: bytes, numbers: Sequence[int], workers: int) -> Generator[tuple[int, Row], None, None]:
    """Rows as they finish. Closing the generator ends the workers."""
    waiting = deque(numbers)
    finished: SimpleQueue[tuple[int, Row | BaseException]] = SimpleQueue()
    team = [_Worker(packed, waiting, finished) for _ in range(min(workers, len(numbers)))]
    try:
        for worker in team:
            worker.start()
        for _ in numbers:
            number, row = _next(finished)
            if isinstance(row, BaseException):
                raise row
            yield number, row
    finally:
        for worker in team:
            worker.dismiss()
        for worker in team:
            if worker.is_alive():
                worker.join(5)  # A process that a plugin started may hold the pipe open.


def _next(finished: SimpleQueue[Any]) -> Any:
    while True:
        with suppress(Empty):
            return finished.get(timeout=0.2)  # On Windows, Ctrl-C cannot break an endless wait.


class _Worker(threading.Thread):
    """Feeds one process, and replaces it if it dies."""

    def __init__(self, packed: bytes, waiting: deque[int], finished: SimpleQueue[Any]) -> None:
        super().__init__(daemon=True)
        self._packed, self._waiting, self._finished = packed, waiting, finished
        self._process: subprocess.Popen[bytes] | None = None
        self._guard, self._dismissed = threading.Lock(), False

    def run(self) -> None:
        try:
            while True:
                try:
                    number = self._waiting.popleft()
                except IndexError:
                    return
                self._finished.put((number, self._compute(number)))
        except BaseException as error:
            self._finished.put((-1, error))
        finally:
            self._end_process()

    def dismiss(self) -> None:
        with self._guard:
            self._dismissed = True
            if self._process is not None:
                self._process.kill()

    def _compute(self, number: int) -> Any:
        for _ in range(ATTEMPTS):
            ready = self._process is not None or self._start_process()
            if ready and (row := self._ask(number)) is not None:
                return row
            status = self._end_process()
        if not ready:
            raise ChildProcessError(f"a worker could not start ({status}); try one worker")
        return Row(status=FAILED, cause=f"the worker died on this row {ATTEMPTS} times ({status})")

    def _start_process(self) -> bool:
        with self._guard:
            if self._dismissed:
                raise ChildProcessError("the sweep has stopped")
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-u", QUIET, "-c", BOOT, json.dumps(list(map(str, sys.path)))],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL if sys.stderr is None else None,
                env={**os.environ, **ONE_THREAD},
                start_new_session=True,  # Ctrl-C reaches only the parent, which then ends its workers.
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        return self._ask(self._packed) is not None

    def _ask(self, message: Any) -> Any:
        """The answer, or None if the process has died."""
        assert self._process is not None and self._process.stdin and self._process.stdout
        try:
            send(self._process.stdin, message)
            return pickle.load(self._process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(5)
            return None

    def _end_process(self) -> str:
        """How it ended."""
        with self._guard:
            process, self._process = self._process, None
            if process is None:
                return ""
            with suppress(OSError), process:
                process.kill()
        code = process.wait()
        return f"signal {-code}" if code < 0 else f"exit status {code}"

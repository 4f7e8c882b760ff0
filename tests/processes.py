"""Start, watch and end the processes of a test."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import psutil

TIELINE = [
    sys.executable,
    "-c",
    # A test runner that was started in the background hands down a SIGINT that is ignored.
    "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); "
    "from tieline.simulations.cli import main; main()",
]


@contextmanager
def started(command, *, log, cwd=None, env=None):
    """The process leads a group of its own, as it would in a terminal."""
    with log.open("wb") as file:
        process = subprocess.Popen(
            list(map(str, command)),
            stdout=file,
            stderr=file,
            cwd=cwd,
            env={**os.environ, **(env or {})},
            start_new_session=True,
        )
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def wait_for(condition, process=None):
    """The condition's first true value. The deadline only keeps a broken test from hanging."""
    deadline = time.monotonic() + 300
    while not (found := condition()):
        assert process is None or process.poll() is None, f"ended early, with status {process.returncode}"
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


def is_running(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def contents(folder):
    """Enough to tell that a folder was left untouched."""
    files = [path for path in folder.rglob("*") if path.is_file() and path.name != ".lock"]
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in files}

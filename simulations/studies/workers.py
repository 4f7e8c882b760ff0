"""Send a study to another process, with the user's own code inside it."""

import pickle
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache

import cloudpickle

from tieline.simulations.episodes.fingerprint import is_local
from tieline.simulations.errors import InputError
from tieline.simulations.studies.sweeps.rows import Row
from tieline.simulations.studies.sweeps.study import Study

_TURN = threading.Lock()
"""Warning filters and BLAS threads belong to the whole process, so its threads take turns."""


def pack(study: Study) -> bytes:
    """Code that is not installed travels by value, since a worker may not see the files that hold it."""
    try:
        with _local_modules_by_value():
            return cloudpickle.dumps(study)
    except Exception:  # Some of it cannot be copied, but a worker on this machine can import it.
        try:
            return cloudpickle.dumps(study)
        except Exception as error:
            raise InputError(
                f"a plugin cannot be sent to the workers ({type(error).__name__}: {error}); "
                "open files and connections inside its methods, or run with one worker"
            ) from error


def compute(packed: bytes, number: int) -> Row | InputError:
    """Runs on a worker. An error is returned if it concerns the worker, and not the row."""
    with _TURN:
        try:
            study = _unpack(packed)
        except Exception as error:
            return InputError(
                f"a worker cannot load the study ({type(error).__name__}: {error}); "
                "install there the packages that your plugins import"
            )
        return study.compute(number)


_unpack = lru_cache(maxsize=1)(pickle.loads)


@contextmanager
def _local_modules_by_value() -> Iterator[None]:
    registered = cloudpickle.list_registry_pickle_by_value()
    modules = [
        module
        for name, module in list(sys.modules.items())
        if name not in registered and is_local(name) and getattr(module, "__name__", None) == name
    ]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)

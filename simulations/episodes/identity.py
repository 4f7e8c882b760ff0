"""Fingerprints that tell whether a folder holds this very job."""

import inspect
import json
from collections.abc import Mapping
from functools import partial
from hashlib import sha256
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import numpy as np
import pandas as pd

from tieline.simulations.cases.case import Case


def case_fingerprint(case: Case) -> str:
    """Of everything but the case's name and settings."""
    digest = sha256()
    for part in (*case.network.buses, *case.network.lines, *case.assets):
        digest.update(f"{_class(type(part))}{part.model_dump()!r}".encode())
    for name, frame in case.frames.items():
        frame = frame.sort_index(axis=1)
        digest.update(f"{name}{list(frame.columns)}{getattr(frame.index, 'tz', '')}".encode())
        digest.update(pd.util.hash_pandas_object(frame).to_numpy().tobytes())
    return digest.hexdigest()


def fingerprint(plugin: Any) -> str:
    """Of a plugin's code and options, or of any nest of such things."""
    return sha256(json.dumps(_describe(plugin, 0)).encode()).hexdigest()


def _describe(value: Any, depth: int) -> Any:
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if depth > 8:
        return type(value).__name__
    inner = partial(_describe, depth=depth + 1)
    if isinstance(value, type):
        return _class(value)
    if isinstance(value, np.ndarray | np.generic):
        return inner(value.tolist())
    if isinstance(value, pd.DataFrame | pd.Series):
        return value.to_csv()
    if isinstance(value, np.random.Generator):
        return inner(value.bit_generator.state)
    if isinstance(value, Mapping):
        return [[inner(key), inner(item)] for key, item in value.items()]
    if isinstance(value, set | frozenset):
        return sorted(json.dumps(inner(item)) for item in value)
    if isinstance(value, list | tuple):
        return [inner(item) for item in value]
    if isinstance(value, FunctionType):
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return inner([value.__code__, value.__defaults__, value.__kwdefaults__, cells])
    if isinstance(value, CodeType):
        return [value.co_code.hex(), inner(value.co_consts), list(value.co_names)]
    if isinstance(value, partial):
        return inner([value.func, value.args, value.keywords])
    if hasattr(value, "__dict__") and not inspect.ismodule(value):
        return [_class(type(value)), inner(vars(value))]
    return repr(value) if " at 0x" not in repr(value) else type(value).__name__


def _class(kind: type) -> list[Any]:
    """A user's class counts with its code: its module's file, or else its own attributes."""
    parts: list[Any] = [kind.__qualname__]
    for base in kind.__mro__:
        if base.__module__.partition(".")[0] in ("tieline", "builtins", "abc", "pydantic", "mesa", "typing"):
            continue
        file = getattr(inspect.getmodule(base), "__file__", None)
        if file and base.__module__ != "__main__" and Path(file).is_file():
            parts.append(sha256(Path(file).read_bytes()).hexdigest())
        else:
            own = {k: v for k, v in vars(base).items() if not k.startswith(("_abc", "__")) or k == "__init__"}
            parts.append(_describe({k: getattr(v, "__code__", v) for k, v in own.items()}, 4))
    return parts

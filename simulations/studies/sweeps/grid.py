"""The settings that a sweep varies, and the points that their values make."""

import json
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass
from itertools import islice
from math import prod
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel

from tieline.simulations import limits
from tieline.simulations.errors import InputError

MOST_VALUES = 100_000
"""Of one setting, and of seeds."""


@dataclass(frozen=True)
class Grid:
    """Points are numbered from 0, and the last key changes fastest. With no keys there is one point."""

    axes: dict[str, list[Any]]

    @classmethod
    def of(cls, grid: Mapping[str, Iterable[Any]]) -> "Grid":
        if not isinstance(grid, Mapping):
            raise InputError(
                f"grid: found {type(grid).__name__}; expected a dict such as {{'load.scale': [1, 2]}}"
            )
        return cls({str(key): listed(str(key), values) for key, values in grid.items()})

    @property
    def size(self) -> int:
        return prod(map(len, self.axes.values()))

    def point(self, number: int) -> dict[str, Any]:
        chosen = {}
        for key, values in reversed(self.axes.items()):
            number, place = divmod(number, len(values))
            chosen[key] = values[place]
        return dict(reversed(chosen.items()))

    def frame(self) -> pd.DataFrame:
        """A row a point. Values that are not all numbers, or all true or false, are given as text."""
        points, stride = np.arange(self.size), self.size
        columns: dict[str, Any] = {"point": points}
        for key, values in self.axes.items():
            stride //= len(values)
            plain = all(map(is_number, values)) or all(isinstance(value, bool) for value in values)
            cells = np.array(values) if plain else np.array(list(map(spelled, values)), object)
            columns[key] = cells[points // stride % len(values)]
        return pd.DataFrame(columns)


def listed(what: str, values: Any) -> list[Any]:
    """The values of a list, range or array as plain data. Repeats are refused."""
    if isinstance(values, str | bytes | Mapping | Set | BaseModel) or not np.iterable(values):
        raise InputError(f"{what}: found {values!r}; expected a list of values")
    found = list(islice(values, MOST_VALUES + 1))
    if len(found) > MOST_VALUES:
        raise InputError(f"{what}: found more than {MOST_VALUES:,} values, which is the limit")
    if not found:
        raise InputError(f"{what}: found no values; expected at least one")
    found, seen = [_plain(what, value) for value in found], set()
    for value in found:
        mark = value if is_number(value) else spelled(value)
        if mark in seen:
            raise InputError(f"{what}: {spelled(value)} is given twice; expected each value once")
        seen.add(mark)
    return found


def seed_list(seeds: int | Iterable[int]) -> list[int]:
    if isinstance(seeds, int | np.integer):
        if isinstance(seeds, bool) or seeds < 1:
            raise InputError(f"seeds: found {seeds}; expected how many, at least 1, or a list such as [0]")
        limits.require("seeds", int(seeds), MOST_VALUES)
        return list(range(seeds))
    found = listed("seeds", seeds)
    for seed in found:
        if type(seed) is not int or not 0 <= seed < 2**63:
            raise InputError(f"seeds: found {seed!r}; expected whole numbers from 0 to 2**63 - 1")
    return found


def is_number(value: Any) -> bool:
    return isinstance(value, float) or (type(value) is int and abs(value) < 2**63)


def spelled(value: Any) -> str:
    """How a value is written in messages and in a column of text."""
    if value is None:
        return "none"
    if isinstance(value, bool | dict | list | tuple):
        return json.dumps(value, default=str, ensure_ascii=False)
    return str(value)


def _plain(what: str, value: Any) -> Any:
    """The value as plain Python data, which results can store and compare. Anything else is refused."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, BaseModel):
        value = value.model_dump(exclude_none=True)
    if isinstance(value, Mapping):
        return {str(key): _plain(what, item) for key, item in value.items()}
    if value is None or isinstance(value, bool | int | float | str) or hasattr(value, "isoformat"):
        return value
    if isinstance(value, Sequence):
        items = [_plain(what, item) for item in value]
        return tuple(items) if isinstance(value, tuple) else items
    raise InputError(
        f"{what}: found {value!r}; expected numbers, text, dates, booleans, None, or lists or dicts of them"
    )

"""A setting's values as they are typed: `a,b,c`, or a range `FIRST:LAST:STEP`."""

import re
from decimal import Decimal
from typing import Any

from tieline.simulations.cases.overrides import parse_setting
from tieline.simulations.errors import InputError
from tieline.simulations.studies.sweeps.grid import MOST_VALUES

NUMBER = re.compile(r"[-+]?(\d{1,30}\.?\d{0,30}|\.\d{1,30})([eE][-+]?\d{1,2})?", re.ASCII)
WHOLE = re.compile(r"[-+]?\d+")
TOKEN = re.compile(r""""(?:[^"\\]|\\.)*"|'[^']*'|.""", re.DOTALL)


def parse_values(text: str, place: str) -> list[Any]:
    """Each item is a range, or a value as `--set` reads it. `place` starts the message of an error."""
    values: list[Any] = []
    for item in _items(text):
        if not item:
            raise InputError(f"{place}: found {text!r}; expected values such as 0.1,0.2 or 0.1:0.5:0.1")
        if re.fullmatch(r"[-+]?0\d+", item):
            raise InputError(f"{place}: found {item!r}; commas part the values, so write 1000 and 0.05")
        if re.fullmatch(r"[-+.\deE\s]*(:[-+.\deE\s]*)+", item):
            values += _range(item, place, MOST_VALUES - len(values))
        elif NUMBER.fullmatch(item):
            values.append(int(item) if WHOLE.fullmatch(item) else float(item))
        else:
            values.append(parse_setting(f"value={item}")[1])
    return values


def _items(text: str) -> list[str]:
    """Split at the commas that are outside quotes and brackets."""
    items: list[list[str]] = [[]]
    depth = 0
    for token in TOKEN.findall(text):
        depth += (token in "[{") - (token in "]}")
        if token == "," and not depth:
            items.append([])
        else:
            items[-1].append(token)
    return ["".join(tokens).strip() for tokens in items]


def _range(item: str, place: str, room: int) -> list[Any]:
    """In decimal arithmetic, so that 0.1:0.3:0.1 ends at 0.3 exactly."""
    parts = [part.strip() for part in item.split(":")]
    if len(parts) != 3 or not all(map(NUMBER.fullmatch, parts)):
        raise InputError(f"{place}: found {item!r}; expected a range FIRST:LAST:STEP, such as 0.1:0.5:0.1")
    first, last, step = map(Decimal, parts)
    if not step or (steps := (last - first) / step) < 0 or steps != steps.to_integral_value():
        raise InputError(
            f"{place}: steps of {parts[2]} from {parts[0]} miss {parts[1]}; a range is FIRST:LAST:STEP"
        )
    if steps >= room:
        raise InputError(f"{place}: {item} makes more than {MOST_VALUES:,} values, which is the limit")
    kind = int if all(map(WHOLE.fullmatch, parts)) else float
    return [kind(first + k * step) for k in range(int(steps) + 1)]

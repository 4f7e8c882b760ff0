"""Numbers with either decimal mark. One that could be read two ways is refused."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tieline.simulations.files.tables import Table
from tieline.simulations.files.workbooks import StoredNumber

GAPS = frozenset(
    {
        "",
        "-",
        "--",
        "\u2013",
        "\u2014",
        "n/e",
        "n/a",
        "#n/a",
        "na",
        "nan",
        "null",
        "none",
        "nd",
        "n.a.",
        "n.d.",
    }
)
"""What people write for a missing value."""

_OTHER = {".": ",", ",": "."}
_PLAIN = {mark: re.compile(rf"[-+]?(\d+[{mark}]?\d*|[{mark}]\d+)([eE][-+]?\d+)?", re.ASCII) for mark in ".,"}
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{other} '])\d{{3}}(\1\d{{3}})*([{mark}]\d*)?", re.ASCII)
    for mark, other in _OTHER.items()
}
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"})
_NOT_SIMPLE = re.compile(r"[^0-9.eE+\-]")


@dataclass(frozen=True)
class Numbers:
    """A column's values. NaN is a gap, or, where `refused`, a cell that is already reported."""

    values: np.ndarray
    refused: np.ndarray


def read_numbers(table: Table, columns: Sequence[int]) -> list[Numbers]:
    """Read columns that share one decimal mark, and report the cells that are no numbers."""
    if table.delimiter == "," and table.options.decimal != ",":
        simple = _simple([table.columns[n] for n in columns])
        if simple is not None:
            return [Numbers(values, np.zeros(len(values), bool)) for values in simple]
    typed = {cell for n in columns for cell in table.columns[n] if not isinstance(cell, StoredNumber)}
    mark, groups = _convention({cell.translate(_TYPOGRAPHY) for cell in typed}, table)
    read = {cell: _number(cell, mark, groups) for cell in typed}
    results = []
    for n in columns:
        cells = [float(cell) if isinstance(cell, StoredNumber) else read[cell] for cell in table.columns[n]]
        table.report(n, ((position, cell) for position, cell in enumerate(cells) if isinstance(cell, str)))
        values = np.array([np.nan if isinstance(cell, str) else cell for cell in cells], float)
        results.append(Numbers(values, np.array([isinstance(cell, str) for cell in cells], bool)))
    return results


def _simple(columns: list[list[str]]) -> list[np.ndarray] | None:
    """The usual case, quickly: nothing but digits and decimal points."""
    if any(_NOT_SIMPLE.search("".join(cells)) for cells in columns):
        return None
    try:
        return [np.array([float(cell or "nan") for cell in cells]) for cells in columns]
    except ValueError:
        return None


def _convention(cells: set[str], table: Table) -> tuple[str | None, bool]:
    """The decimal mark, if anything shows it, and whether the other mark is known to group thousands."""
    if table.options.decimal:
        return table.options.decimal, True
    votes: Counter[str] = Counter()
    grouping = set()
    for cell in cells:
        if _EITHER.fullmatch(cell):
            continue
        for mark, other in _OTHER.items():
            if other in cell and _GROUPED[mark].fullmatch(cell):
                votes[mark] += 1
                grouping.add(mark)
            elif mark in cell and (_PLAIN[mark].fullmatch(cell) or _GROUPED[mark].fullmatch(cell)):
                votes[mark] += 1
    if not votes:
        return ("." if table.delimiter == "," else None), False
    chosen = max(".,", key=lambda mark: votes[mark])
    return chosen, chosen in grouping


def _number(typed: str, mark: str | None, groups: bool) -> float | str:
    """The value, or what is wrong with it."""
    if typed.lower() in GAPS:
        return np.nan
    cell = typed.translate(_TYPOGRAPHY)
    if cell.lower() in ("inf", "+inf", "-inf", "infinity"):
        return float(cell)
    if _EITHER.fullmatch(cell) and (mark is None or (mark not in cell and not groups)):
        return (
            f"{typed!r} could be {cell.replace(',', '.')} or {re.sub('[.,]', '', cell)}; "
            'set decimal = "." or "," for this file'
        )
    mark = mark or "."
    if _PLAIN[mark].fullmatch(cell) or _GROUPED[mark].fullmatch(cell):
        return float(re.sub(f"[{_OTHER[mark]} ']", "", cell).replace(mark, "."))
    if _PLAIN[_OTHER[mark]].fullmatch(cell) or _GROUPED[_OTHER[mark]].fullmatch(cell):
        return f"found {typed!r}; expected {mark!r} as the decimal mark throughout this file"
    return f"found {typed[:60]!r}; expected a number" + ", such as 0.15 for 15%" * cell.endswith("%")

"""The tables of a MATPOWER `.m` file. The file is parsed as text, and never run."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from matpowercaseframes.constants import COLUMNS
from matpowercaseframes.reader import parse_file

from tieline.simulations import limits
from tieline.simulations.errors import InputError
from tieline.simulations.files.text import decode, read_bytes

WIDTHS = {"bus": 7, "gen": 10, "branch": 11, "gencost": 5, "dcline": 17}
"""The tables that are read, and the fewest columns that each must have."""

_BLOCK_COMMENT = re.compile(r"^[ \t]*%\{[ \t]*$.*?(^[ \t]*%\}[ \t]*$|\Z)", re.MULTILINE | re.DOTALL)
_TEXT_OR_COMMENT = re.compile(r"""('[^'\n]*'|"[^"\n]*"|\.\.\.)|[%#].*""")
_STATEMENT = re.compile(
    r"""(?: function[ \t]+\[?mpc\]?[ \t]*=[ \t]*\w+(?:\(\))? | end | return
          | mpc\.(?P<field>[\w.]+)\s*=\s*(?P<value>\[[^\]]*\] | \{[^}]*\} | '[^'\n]*' | [-+.\deE]+)
        )[ \t]*(?:[;\n]|\Z)""",
    re.VERBOSE,
)
_BETWEEN = re.compile(r"[\s;]*")


@dataclass(frozen=True)
class MatpowerFile:
    """Tables under MATPOWER's column names, with rows numbered from 1 as MATPOWER does."""

    label: str
    base_mva: float
    tables: dict[str, pd.DataFrame]
    fuels: list[str]
    other_fields: list[str]


def read_matpower(path: Path) -> MatpowerFile:
    """Raises `InputError` if the file holds anything but plain data, since code may change the numbers."""
    label = path.name
    if path.suffix.lower() == ".mat":
        raise InputError(f"{label}: expected a .m case; MATPOWER's savecase writes one")
    fields = _assignments(decode(read_bytes(path, str(path)), label, "latin-1"), label)
    if fields.pop("version", "2").strip("'") != "2":
        raise InputError(f"{label}: expected mpc.version = '2'; MATPOWER's savecase converts older cases")
    if missing := [name for name in ("baseMVA", "bus", "gen", "branch", "gencost") if name not in fields]:
        raise InputError(*(f"{label}: mpc.{name} is missing" for name in missing))
    base = fields.pop("baseMVA")
    if not re.fullmatch(r"\+?\d+\.?\d*([eE][-+]?\d+)?", base) or not 0 < float(base) < np.inf:
        raise InputError(f"{label}, mpc.baseMVA: found {base[:40]}; expected a number above 0")
    tables = {name: _table(name, fields.pop(name, "[]"), label) for name in WIDTHS}
    fuels = re.findall(r"'([^']*)'", fields.get("genfuel", ""))
    if len(fuels) == len(tables["gen"]):
        fields.pop("genfuel", None)
    else:
        fuels = [""] * len(tables["gen"])
    return MatpowerFile(label, float(base), tables, fuels, list(fields))


def _assignments(text: str, label: str) -> dict[str, str]:
    text = _BLOCK_COMMENT.sub(lambda found: "\n" * found[0].count("\n"), text)
    text = _TEXT_OR_COMMENT.sub(lambda found: found[1] or "", text)
    fields: dict[str, str] = {}
    position = 0
    while (position := _BETWEEN.match(text, position).end()) < len(text):  # type: ignore[union-attr]
        found = _STATEMENT.match(text, position)
        if not found or found["field"] in fields:
            line, code = text.count("\n", 0, position) + 1, text[position : position + 60].splitlines()[0]
            raise InputError(
                f"{label}, line {line}: found {code!r}; expected only data, each field set once. Tieline "
                "runs no MATLAB code: load the case in MATPOWER and write it out with savecase"
            )
        if found["field"]:
            fields[found["field"]] = found["value"]
        position = found.end()
    return fields


def _table(name: str, value: str, label: str) -> pd.DataFrame:
    place = f"{label}, mpc.{name}"
    # The parser wants a row a line, and takes a comma for a decimal mark.
    body = re.sub(r"\.\.\..*\n", " ", value[1:-1]).replace(",", " ").replace(";", "\n")
    limits.require(f"{place}, rows", len(re.findall(r"\S.*", body)), 2 * max(limits.LINES, limits.ASSETS))
    rows = parse_file(name, f"mpc.{name} = [\n{body}\n];") if value.startswith("[") else [[value]]
    width = len(rows[0]) if rows else WIDTHS[name]
    if name == "gencost":  # its rows differ in length in some files, and each states its own
        width = max([width, *map(len, rows)])
    problems = []
    for number, row in enumerate(rows, start=1):
        if words := [cell for cell in row if isinstance(cell, str)]:
            problems.append(f"{place}, row {number}: found {words[0][:40]!r}; expected a number")
        elif len(row) < WIDTHS[name] or (len(row) != width and name != "gencost"):
            problems.append(
                f"{place}, row {number}: found {len(row)} columns; expected {max(width, WIDTHS[name])}"
            )
        elif np.isnan(np.array(row[: WIDTHS[name]], float)).any():
            problems.append(f"{place}, row {number}: found NaN; expected a number")
    if problems:
        raise InputError(*problems)
    limits.require(f"{place}, cells", len(rows) * width, limits.CELLS)
    rows = [[*row, *[np.nan] * (width - len(row))] for row in rows]
    table = pd.DataFrame(rows, index=range(1, len(rows) + 1), columns=range(width), dtype=float)
    return table if name == "gencost" else table.rename(columns=dict(enumerate(COLUMNS[name])))

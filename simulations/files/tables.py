"""The table in a CSV file or a workbook, as text by column."""

import re
import warnings
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from pathlib import Path
from typing import SupportsIndex

from tieline.simulations import limits
from tieline.simulations.errors import InputError, TielineWarning, suggestion
from tieline.simulations.files.cells import fold, is_comment, slug
from tieline.simulations.files.options import ReadOptions
from tieline.simulations.files.rows import (
    HEAD_ROWS,
    choose_delimiter,
    choose_sheet,
    csv_rows,
    header_position,
    is_row_of_units,
    without_comments,
)
from tieline.simulations.files.text import decode, read_bytes
from tieline.simulations.files.units import split_unit
from tieline.simulations.files.workbooks import Row, open_workbook
from tieline.simulations.files.writing import unescape

LISTED = 20
"""How many faults of one kind in one column are listed before the rest are counted."""
_REMARKS = {"note", "notes", "comment", "comments", "remark", "remarks", "description"}


@dataclass
class Table:
    """Cells as text, by column. Readers add what they find wrong to `problems`, so that all is told."""

    label: str
    headers: list[str]
    columns: list[list[str]]
    rows: list[int]
    delimiter: str | None
    options: ReadOptions
    problems: list[str] = field(default_factory=list)
    notes: list[tuple[int, str]] = field(default_factory=list)
    """The titles and comments above the header, by row."""

    def take(self, positions: Sequence[int]) -> "Table":
        """Some of the rows. Their faults go to the same `problems`."""
        columns = [[cells[at] for at in positions] for cells in self.columns]
        return replace(self, columns=columns, rows=[self.rows[at] for at in positions])

    def remarks_on(self, column: int) -> list[str]:
        """What the notes say of a column, as in `time in UTC` or `"electricity": "kW"`."""
        if not self.notes or not self.headers[column]:
            return []
        pattern = rf"""(?<!\w){re.escape(self.headers[column])}["']?(?: in |: ?)["']?([^\s,;"'}}]+)"""
        return [found.rstrip(".") for _, note in self.notes for found in re.findall(pattern, note)]

    def place(self, position: SupportsIndex | None = None, column: int | None = None) -> str:
        """The file, row and column, as the user sees them."""
        row = "" if position is None else f", row {self.rows[position]}"
        return self.label + row + ("" if column is None else f", column {self.headers[column] or column + 1}")

    def report(self, column: int | None, faults: Iterable[tuple[SupportsIndex, str]]) -> None:
        """Record faults by position, counting those beyond the first few."""
        found = list(faults)
        self.problems += [f"{self.place(position, column)}: {fault}" for position, fault in found[:LISTED]]
        if len(found) > LISTED:
            self.problems.append(f"{self.place(column=column)}: and {len(found) - LISTED:,} more like these")

    def texts(self, column: int) -> list[str]:
        """A column of names, as typed."""
        return [unescape(cell) for cell in self.columns[column]]

    def find(self, header: str) -> int:
        """The column with this header, whatever its letter case, spacing and punctuation, and its unit."""
        found: list[int] = []
        for plain in (str, fold, slug):
            found = found or [n for n, text in enumerate(self.headers) if plain(text) == plain(header)]
        found = found or [
            n for n, text in enumerate(self.headers) if slug(split_unit(text)[0]) == slug(header)
        ]
        if len(found) > 1:
            raise InputError(f"{self.label}: {len(found)} columns are named {header!r}; expected one")
        if not found:
            raise InputError(f"{self.label}: no column {header!r}{suggestion(header, self.headers)}")
        return found[0]

    def is_ignored(self, column: int) -> bool:
        """Whether a column that has no meaning to Tieline is remarks, row numbers, or to be ignored."""
        header = self.headers[column]
        if column == 0 and fold(header) in ("", "unnamed: 0", "index"):
            return all(cell.isdigit() for cell in self.columns[0])
        ignored = _REMARKS | {fold(name) for name in self.options.ignore_columns}
        return is_comment(header) or fold(header) in ignored


def read_table(
    path: Path, expected: Collection[str], options: ReadOptions | None = None, label: str | None = None
) -> Table:
    """Read a table. `expected` holds headers that it may have, which tell the header from a title."""
    options, label = options or ReadOptions(), label or path.name
    known = {slug(name) for name in (*expected, *options.headers)} - {""}
    data = read_bytes(path, label)
    merged: list[tuple[int, str]] = []
    if book := open_workbook(data, label):
        sheet = choose_sheet(book.heads(HEAD_ROWS), known, options, label, path.stem)
        label, delimiter = f"{label} [{sheet}]", None
        rows, merged = book.rows(sheet)
    else:
        if options.sheet:
            raise InputError(f"{label}: sheet {options.sheet!r} is asked for, but the file is no workbook")
        text = decode(data, label, options.encoding)
        stated = re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE)
        text = text[stated.end() - 1 :] if stated else text
        delimiter = options.delimiter or (stated[1] if stated else choose_delimiter(text, known))
        limits.require(f"{label}, cells", text.count(delimiter) + text.count("\n"), limits.CELLS)
        rows = list(csv_rows(text, delimiter, label))
    if not rows:
        raise InputError(f"{label}: the file is empty; expected a header and rows")
    start = header_position(rows, known, options, label)
    table = _assemble(label, rows[start][1], rows[start + 1 :], delimiter, options)
    table.notes = [(number, ", ".join(filter(None, cells))) for number, cells in rows[:start][:HEAD_ROWS]]
    if book and not book.shows_errors:
        _doubt_empty_cells(table)
    table.problems += [
        f"{label}, cells {address}: merged; expected a value in each cell"
        for last_row, address in merged
        if last_row > rows[start][0]
    ]
    return table


def _doubt_empty_cells(table: Table) -> None:
    for n, cells in enumerate(table.columns):
        if "" in cells and not table.is_ignored(n):
            warnings.warn(
                f"{table.place(cells.index(''), n)}: read as empty, but in this format a formula's error or "
                "a merged cell can look the same; save the workbook as .xlsx to have that checked",
                TielineWarning,
                stacklevel=2,
            )
            return


def _assemble(
    label: str, header: list[str], body: list[Row], delimiter: str | None, options: ReadOptions
) -> Table:
    body = without_comments(label, body)
    if body and is_row_of_units(body[0][1]):
        units = (re.sub(r"[()\[\]]", " ", cell).strip(" -") for cell in body.pop(0)[1])
        header = [
            f"{name} [{unit}]" if name and unit else name
            for name, unit in zip_longest(header, units, fillvalue="")
        ]
    width = max(n for n, cell in enumerate(header) if cell) + 1
    limits.require(f"{label}, cells", width * len(body), limits.CELLS)
    short = [number for number, cells in body if len(cells) < width]
    if short and delimiter:
        warnings.warn(
            f"{label}, row {short[0]}{f' and {len(short) - 1} more' * (len(short) > 1)}: fewer cells than "
            f"the header's {width}; the last columns are read as empty",
            TielineWarning,
            stacklevel=2,
        )
    table = Table(label, [], [], [number for number, _ in body], delimiter, options)
    hint = "; a number with a comma needs quotes" * (delimiter == ",")
    table.report(
        None,
        (
            (position, f"found {len(cells)} cells; expected {width}, as in the header{hint}")
            for position, (_, cells) in enumerate(body)
            if any(cells[width:])
        ),
    )
    for n in range(width):
        column = [cells[n] if n < len(cells) else "" for _, cells in body]
        if header[n] or any(column):
            table.headers.append(unescape(header[n]))
            table.columns.append(column)
    return table

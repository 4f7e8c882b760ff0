"""Find the table in a CSV file or a workbook: its delimiter, its header and its rows."""

import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import SupportsIndex

from tieline.simulations import limits
from tieline.simulations.errors import InputError, TielineWarning, suggestion
from tieline.simulations.files.options import ReadOptions
from tieline.simulations.files.text import decode, read_bytes
from tieline.simulations.files.workbooks import Row, sheet_heads, sheet_rows
from tieline.simulations.files.writing import unescape

HEAD_ROWS = 60
"""How far down the header is looked for."""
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
        """The column with this header, whatever its letter case, spacing and punctuation."""
        found: list[int] = []
        for plain in (str, fold, slug):
            found = found or [n for n, text in enumerate(self.headers) if plain(text) == plain(header)]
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
        return _is_comment(header) or fold(header) in ignored


def _is_comment(cell: str) -> bool:
    """A spreadsheet's error, such as `#REF!`, stands where data was, and is no comment."""
    return cell.startswith("#") and not re.fullmatch(r"#(N/A|NV|[A-Z/0_]+[!?])", cell)


def fold(text: str) -> str:
    """Text without differences of letter case and spacing."""
    return " ".join(text.casefold().split())


def slug(text: str) -> str:
    """A header as a field name: `Capacity (MW)` is `capacity_mw`."""
    return "_".join(re.findall(r"[^\W_]+", text.casefold()))


def read_table(
    path: Path, expected: Collection[str], options: ReadOptions | None = None, label: str | None = None
) -> Table:
    """Read a table. `expected` holds headers that it may have, which tell the header from a title."""
    options, label = options or ReadOptions(), label or path.name
    known = {slug(name) for name in (*expected, *options.columns.values(), options.time_column or "")} - {""}
    data = read_bytes(path, label)
    merged: list[tuple[int, str]] = []
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{label}: an .xls or password-protected workbook; save it as .xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        sheet = _choose_sheet(sheet_heads(data, label, HEAD_ROWS), known, options, label, path.stem)
        label, delimiter = f"{label} [{sheet}]", None
        rows, merged = sheet_rows(data, label, sheet)
    else:
        if options.sheet:
            raise InputError(f"{label}: sheet {options.sheet!r} is asked for, but the file is no workbook")
        text = decode(data, label, options.encoding)
        stated = re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE)
        text = text[stated.end() - 1 :] if stated else text
        delimiter = options.delimiter or (stated[1] if stated else _choose_delimiter(text, known))
        limits.require(f"{label}, cells", text.count(delimiter) + text.count("\n"), limits.CELLS)
        rows = list(_csv_rows(text, delimiter, label))
    if not rows:
        raise InputError(f"{label}: the file is empty; expected a header and rows")
    start = _header_position(rows, known, options, label)
    table = _assemble(label, rows[start][1], rows[start + 1 :], delimiter, options)
    table.problems += [
        f"{label}, cells {address}: merged; expected a value in each cell"
        for last_row, address in merged
        if last_row > rows[start][0]
    ]
    return table


def _csv_rows(text: str, delimiter: str, label: str, *, strict: bool = True) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict)
    number = 1
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            if any(cells):
                yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise InputError(f"{label}, row {number}: cannot be split; check its quotes ({error})") from None


def _matches(cells: list[str], known: set[str]) -> int:
    return len(known.intersection(slug(cell) for cell in cells))


def _filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


def _choose_delimiter(text: str, known: set[str]) -> str:
    """The one that shows most known headers, and then the one that splits most rows alike."""

    def merit(delimiter: str) -> tuple[int, int]:
        head = [
            cells for _, cells in islice(_csv_rows(text[: 2**20], delimiter, "", strict=False), HEAD_ROWS)
        ]
        split = [cells for cells in head if len(cells) > 1]
        alike = max(Counter(map(len, split)).values(), default=0)
        return max((_matches(cells, known) for cells in split), default=0), alike

    merits = {delimiter: merit(delimiter) for delimiter in ";\t,|"}
    best = max(merits, key=lambda delimiter: merits[delimiter])
    return best if any(merits[best]) else ","


def _choose_sheet(
    heads: dict[str, list[Row]], known: set[str], options: ReadOptions, label: str, stem: str
) -> str:
    named = [name for name in heads if fold(name) == fold(options.sheet or stem)]
    if options.sheet and not named:
        raise InputError(f"{label}: no visible sheet {options.sheet!r}{suggestion(options.sheet, heads)}")
    filled = [name for name, head in heads.items() if head]
    likely = [name for name in filled if any(_matches(cells, known) > 1 for _, cells in heads[name])]
    choices = named or likely or filled
    if not choices:
        raise InputError(f"{label}: the workbook is empty; expected a header and rows")
    if len(choices) > 1:
        raise InputError(f"{label}: the table could be on sheet {' or '.join(map(repr, choices))}; set sheet")
    return choices[0]


def _header_position(rows: list[Row], known: set[str], options: ReadOptions, label: str) -> int:
    if options.header_row:
        for position, (number, _) in enumerate(rows):
            if number == options.header_row:
                return position
        raise InputError(f"{label}, row {options.header_row}: header_row names an empty row")
    head = [cells for _, cells in rows[:HEAD_ROWS]]
    width = max(map(_filled, head))
    merits = [_matches(cells, known) * (_filled(cells) >= min(width, 2)) for cells in head]
    if max(merits) > 1:
        position = merits.index(max(merits))
    else:
        position = next(n for n, cells in enumerate(head) if _filled(cells) >= max(width - 1, min(width, 2)))
    for number, cells in rows[:position]:
        numbers = sum(bool(re.fullmatch(r"[-+]?\d[\d.,]*", cell)) for cell in cells)
        if numbers and _filled(cells) > max(_filled(head[position]) / 2, 1):
            raise InputError(
                f"{label}, row {number}: looks like data above the header in row {rows[position][0]}; "
                "move the header up, or set header_row"
            )
    return position


def _assemble(
    label: str, header: list[str], body: list[Row], delimiter: str | None, options: ReadOptions
) -> Table:
    body = [row for row in body if not (_is_comment(row[1][0]) and _filled(row[1]) == 1)]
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

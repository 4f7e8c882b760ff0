"""Tell a file's rows apart: its delimiter or sheet, its header, its comments and its data."""

import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice

from tieline.simulations.errors import InputError, TielineWarning, suggestion
from tieline.simulations.files.cells import fold, is_comment, is_number, slug
from tieline.simulations.files.options import ReadOptions, is_zone
from tieline.simulations.files.units import split_unit
from tieline.simulations.files.workbooks import Row

HEAD_ROWS = 60
"""How far down the header is looked for."""


def csv_rows(text: str, delimiter: str, label: str, *, strict: bool = True) -> Iterator[Row]:
    """A row that starts with `#` ends with its line, whatever quotes it holds."""
    lines = io.StringIO(text)
    split = partial(csv.reader, delimiter=delimiter, skipinitialspace=True)
    reader, number = split(lines, strict=strict), 1
    try:
        while (at := lines.tell()) < len(text):
            if text[at : at + 8].lstrip(" ").startswith("#"):
                raw, length = next(split([lines.readline()[: csv.field_size_limit()]])), 1
            else:
                before = reader.line_num
                raw, length = next(reader), reader.line_num - before
            cells = [cell.strip() for cell in raw]
            if any(cells):
                yield number, cells
            number += length
    except csv.Error as error:
        if strict:
            raise InputError(f"{label}, row {number}: cannot be split; check its quotes ({error})") from None


def choose_delimiter(text: str, known: set[str]) -> str:
    """The one that shows most known headers, and then the one that splits most rows alike."""

    def merit(delimiter: str) -> tuple[int, ...]:
        split = [cells for cells in _head(csv_rows(text[: 2**20], delimiter, "", strict=False)) if cells[1:]]
        plain = [cells for cells in split if not is_comment(cells[0])]
        matches = [max((_matches(cells, known) for cells in rows), default=0) for rows in (plain, split)]
        return matches[0], max(Counter(map(len, plain)).values(), default=0), matches[1]

    merits = {delimiter: merit(delimiter) for delimiter in ";\t,|"}
    best = max(merits, key=lambda delimiter: merits[delimiter])
    return best if any(merits[best]) else ","


def choose_sheet(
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


def header_position(rows: list[Row], known: set[str], options: ReadOptions, label: str) -> int:
    """The row with most `known` headers, or else the first that is as wide as the table."""
    if options.header_row:
        for position, (number, _) in enumerate(rows):
            if number == options.header_row:
                return position
        raise InputError(f"{label}, row {options.header_row}: header_row names an empty row")
    first = _head(rows)
    head = {n: cells for n, cells in enumerate(first) if _could_be_header(cells, first[n + 1 : n + 2], known)}
    if not head:
        raise InputError(f"{label}: found only comments; expected a header and rows")
    width = max(map(_filled, head.values()))
    merits = {n: _matches(cells, known) * (_filled(cells) >= min(width, 2)) for n, cells in head.items()}
    position = max(head, key=lambda n: (merits[n], not is_comment(head[n][0])))
    if merits[position] < 2:
        position = next(n for n, cells in head.items() if _filled(cells) >= max(width - 1, min(width, 2)))
    for number, cells in rows[:position]:
        is_wide = _filled(cells) > max(_filled(head[position]) / 2, 1)
        if is_wide and any(map(is_number, cells)) and not is_comment(cells[0]):
            raise InputError(
                f"{label}, row {number}: looks like data above the header in row {rows[position][0]}; "
                "move the header up, or set header_row"
            )
    return position


def without_comments(label: str, body: list[Row]) -> list[Row]:
    """Leaves out comments and a closing line of prose. A row whose name starts with `#` is data."""
    while body and _filled(body[-1][1]) == 1 and re.match(r"\D\S*( \S+){5}", body[-1][1][0]):
        body = body[:-1]
    plain = list(islice((cells for _, cells in body if not is_comment(cells[0])), HEAD_ROWS))
    numeric = {n for cells in plain for n, cell in enumerate(cells) if is_number(cell)}
    starts_with_times = any(re.match(r"\w+[-./ ]\d+[-./,]\s?\d|\d+[- ]\w+[- ]\d", row[0]) for row in plain)

    def is_data(number: int, cells: list[str]) -> bool:
        if starts_with_times or _filled(cells) == 1:
            return False
        numbers = [
            is_number(cell) for n, cell in enumerate(cells) if n and cell and (n in numeric or not plain)
        ]
        if not re.match(r"#+(\s|$)", cells[0]):
            return any(numbers) or not numeric
        if cells[0] == "#" or not plain:
            return any(numbers)
        if is_row := bool(numbers) and all(numbers) and len(cells) <= max(map(len, plain)):
            message = (
                f"{label}, row {number}: read as data named {cells[0]!r}; delete the row to leave it out"
            )
            warnings.warn(message, TielineWarning, stacklevel=2)
        return is_row

    return [row for row in body if not is_comment(row[1][0]) or is_data(*row)]


def is_row_of_units(cells: list[str]) -> bool:
    """Whether the row below the header continues it. Its first cell is empty, or in brackets."""
    first, *others = (re.sub(r"[()\[\]]", " ", cell).strip(" -") for cell in cells)
    is_label = fold(first) in ("", "utc") or cells[0].startswith(("(", "["))
    units = [split_unit(f"[{cell}]")[1] or ("/" in cell and is_zone(cell)) for cell in others if cell]
    return is_label and all(units) and any(cells[1:])


def _could_be_header(cells: list[str], below: list[list[str]], known: set[str]) -> bool:
    """A row that starts with `#` is a header only if it fits the row below, as `# time,north` may."""
    if not is_comment(cells[0]):
        return True
    return any(
        len(row) == len(cells) and (_matches(cells, known) > 1 or row[0][:1].isdigit()) for row in below
    ) or (cells[0] == "#" and _matches(cells, known) > 1)


def _head(rows: Iterable[Row]) -> list[list[str]]:
    """The first rows, among which comments do not count."""
    head, count = [], 0
    for _, cells in rows:
        head.append(cells)
        count += not is_comment(cells[0])
        if count == HEAD_ROWS:
            break
    return head


def _matches(cells: list[str], known: set[str]) -> int:
    return len(known & {slug(text) for cell in cells for text in {cell, re.split(r"[(\[]", cell)[0]}})


def _filled(cells: list[str]) -> int:
    return sum(map(bool, cells))

"""The cells of an .xlsx workbook, as text."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from itertools import islice
from typing import Any

from tieline.simulations import limits
from tieline.simulations.errors import InputError
from tieline.simulations.files.text import tidy

Row = tuple[int, list[str]]
"""A row's number as the user sees it, and its cells."""

_SHEET_ROWS = 2**20
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell\s+ref="([A-Z]{1,3}\d+:[A-Z]{1,3}\d+)"')


class StoredNumber(str):
    """A cell that the workbook holds as a number, so that its decimal mark is not in doubt."""


def sheet_heads(data: bytes, label: str, rows: int) -> dict[str, list[Row]]:
    """The first rows of each sheet, by name. Hidden sheets are left out."""
    with _workbook(data, label, values=True) as book:
        return {
            sheet.title: list(islice(_rows(sheet, label), rows))
            for sheet in book.worksheets
            if sheet.sheet_state == "visible"
        }


def sheet_rows(data: bytes, label: str, name: str) -> tuple[list[Row], list[tuple[int, str]]]:
    """A sheet's rows, and the last row and the address of each range of merged cells."""
    with _workbook(data, label, values=False) as book:
        rows = list(_rows(book[name], label))
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            merged = [found.decode() for found in _MERGED.findall(archive.read(book[name]._worksheet_path))]
    if any(isinstance(cell, _Formula) for _, cells in rows for cell in cells):
        with _workbook(data, label, values=True) as book:
            _take_results(rows, book[name], label)
    return rows, [(int(re.sub(r".*\D", "", address)), address) for address in merged]


class _Formula(str):
    """A cell whose result is still to be looked up."""


def _take_results(rows: list[Row], sheet: Any, label: str) -> None:
    by_number = dict(rows)
    sheet.reset_dimensions()
    for number, results in enumerate(sheet.iter_rows(), start=1):
        cells = by_number.get(number, [])
        for n, (cell, result) in enumerate(zip(cells, results, strict=False)):
            if isinstance(cell, _Formula):
                if result.value is None and result.data_type != "str":
                    raise InputError(
                        f"{label}, row {number}, cell {result.coordinate}: a formula with no stored result; "
                        "open the workbook in a spreadsheet program and save it"
                    )
                cells[n] = _text(result)


@contextmanager
def _workbook(data: bytes, label: str, *, values: bool) -> Iterator[Any]:
    import openpyxl  # slow to import, and most cases are CSV

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        limits.require(f"{label}, unpacked size in bytes", unpacked, limits.UNPACKED_BYTES)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            yield openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values, keep_links=False)
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in zipfile, the XML parser or openpyxl itself
        raise InputError(f"{label}: not a readable .xlsx workbook ({error})") from None


def _rows(sheet: Any, label: str) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs state the sheet's size wrongly
    count = 0
    for number, cells in enumerate(sheet.iter_rows(), start=1):
        count += len(cells)
        if count > limits.CELLS or number > _SHEET_ROWS:
            limits.require(f"{label}, cells", count, limits.CELLS)
            limits.require(f"{label}, rows", number, _SHEET_ROWS)
        texts = [_text(cell) for cell in cells]
        if any(texts):
            yield number, texts


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if cell.data_type == "f":
        return _Formula("=")
    if isinstance(value, datetime):  # stored as a fraction of a day, so a hair off the second
        return (value + timedelta(milliseconds=500)).isoformat(" ", "seconds")
    if isinstance(value, bool) or not isinstance(value, int | float):
        return tidy(str(value)).strip()
    if float(value).is_integer() and abs(value) < 1e15:
        digits = len(cell.number_format) if set(cell.number_format or "") == {"0"} else 1
        return StoredNumber(f"{int(value):0{digits}d}")
    return StoredNumber(repr(value))

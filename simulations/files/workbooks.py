"""The cells of a workbook, as text."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from itertools import islice
from typing import Any

from python_calamine import CalamineWorkbook, SheetVisibleEnum

from tieline.simulations import limits
from tieline.simulations.errors import InputError
from tieline.simulations.files.text import tidy

Row = tuple[int, list[str]]
"""A row's number as the user sees it, and its cells."""

_SHEET_ROWS = 2**20
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell\s+ref="([A-Z]{1,3}\d+:[A-Z]{1,3}\d+)"')


class StoredNumber(str):
    """A cell that the workbook holds as a number, so that its decimal mark is not in doubt."""


class StoredPercent(StoredNumber):
    """A cell that shows 5% and holds 0.05."""


def open_workbook(data: bytes, label: str) -> "Xlsx | XlsOrOds | None":
    """The workbook that the data holds, whatever the file is called; None if it is none."""
    if data.startswith(b"PK\x03\x04"):
        with _failing_clearly(label, ".xlsx"), zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
            is_ods = "content.xml" in archive.namelist()
        limits.require(f"{label}, unpacked size in bytes", unpacked, limits.UNPACKED_BYTES)
        return XlsOrOds(data, label) if is_ods else Xlsx(data, label)
    return XlsOrOds(data, label) if data.startswith(b"\xd0\xcf\x11\xe0") else None


@dataclass(frozen=True)
class Xlsx:
    """Read by openpyxl, which unlike calamine shows errors, formulas with no result, and number formats."""

    data: bytes
    label: str
    shows_errors = True

    def heads(self, rows: int) -> dict[str, list[Row]]:
        """The first rows of each sheet, by name. Hidden sheets are left out."""
        with _reader(self.data, self.label, values=True) as reader:
            return {
                sheet.title: list(islice(_rows(sheet, self.label), rows))
                for sheet in reader.wb.worksheets
                if sheet.sheet_state == "visible"
            }

    def rows(self, name: str) -> tuple[list[Row], list[tuple[int, str]]]:
        """A sheet's rows, and the last row and the address of each range of merged cells."""
        label = f"{self.label} [{name}]"
        with _reader(self.data, label, values=False) as reader:
            rows = list(_rows(reader.wb[name], label))
            (part,) = (link.target for sheet, link in reader.parser.find_sheets() if sheet.name == name)
            merged = [found.decode() for found in _MERGED.findall(reader.archive.read(part))]
        if any(isinstance(cell, _Formula) for _, cells in rows for cell in cells):
            with _reader(self.data, label, values=True) as reader:
                _take_results(rows, reader.wb[name], label)
        return rows, [(int(re.sub(r".*\D", "", address)), address) for address in merged]


class XlsOrOds:
    """Read by calamine, to which a cell with an error is empty."""

    shows_errors = False

    def __init__(self, data: bytes, label: str) -> None:
        self._sheets: dict[str, list[Row]] = {}
        with _failing_clearly(label, ".xls or .ods"):
            book = CalamineWorkbook.from_filelike(io.BytesIO(data))
            for about in book.sheets_metadata:
                if about.visible == SheetVisibleEnum.Visible:
                    sheet = book.get_sheet_by_name(about.name)
                    limits.require(f"{label}, cells", sheet.height * sheet.width, limits.CELLS)
                    rows = ([_value_text(value) for value in values] for values in sheet.to_python())
                    numbered = enumerate(rows, start=(sheet.start or (0, 0))[0] + 1)
                    self._sheets[about.name] = [row for row in numbered if any(row[1])]

    def heads(self, rows: int) -> dict[str, list[Row]]:
        """The first rows of each sheet, by name. Hidden sheets are left out."""
        return {name: found[:rows] for name, found in self._sheets.items()}

    def rows(self, name: str) -> tuple[list[Row], list[tuple[int, str]]]:
        """A sheet's rows. Merged cells are not told from empty ones."""
        return self._sheets[name], []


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
def _failing_clearly(label: str, kind: str) -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:  # damage shows in zipfile, in a parser, or as a panic of calamine's Rust
        raise InputError(
            f"{label}: not a readable {kind} workbook ({error}); save it as .xlsx or CSV, with no password"
        ) from None


@contextmanager
def _reader(data: bytes, label: str, *, values: bool) -> Iterator[Any]:
    from openpyxl.reader.excel import ExcelReader  # slow to import, and most cases are CSV

    with _failing_clearly(label, ".xlsx"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
        reader = ExcelReader(io.BytesIO(data), read_only=True, data_only=values, keep_links=False)
        reader.read()
        yield reader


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
    if cell.value is None:
        return ""
    if cell.data_type == "f":
        return _Formula("=")
    if isinstance(cell.value, int | float) and (cell.number_format or "").endswith(("0%", "0 %")):
        return StoredPercent(repr(cell.value))
    return _value_text(cell.value, len(cell.number_format) if set(cell.number_format or "") == {"0"} else 1)


def _value_text(value: object, digits: int = 1) -> str:
    if isinstance(value, datetime):  # stored as a fraction of a day, so a hair off the second
        return (value + timedelta(milliseconds=500)).isoformat(" ", "seconds")
    if isinstance(value, time):
        value = datetime.combine(date.min, value) - datetime.min
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, bool) or not isinstance(value, int | float):
        return tidy(str(value)).strip()
    if float(value).is_integer() and abs(value) < 1e15:
        return StoredNumber(f"{int(value):0{digits}d}")
    return StoredNumber(repr(value))

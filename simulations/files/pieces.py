"""One file of a series, wide or long, as columns of values in the case's units, each with its timeline."""

import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from tieline.simulations.errors import InputError, TielineWarning, suggestion
from tieline.simulations.files import advice
from tieline.simulations.files.cells import fold, slug
from tieline.simulations.files.columns import respell, signed, spellings_of, value_columns
from tieline.simulations.files.conversion import POWER, Converter
from tieline.simulations.files.numbers import GAPS, Numbers, read_numbers
from tieline.simulations.files.options import ReadOptions
from tieline.simulations.files.tables import Table, read_table
from tieline.simulations.files.time_columns import TIME_HEADERS, find_time_columns
from tieline.simulations.files.timeline import LongSteps, Timeline, read_timeline
from tieline.simulations.files.units import Unit, parse_unit, split_unit
from tieline.simulations.files.zones import HOUR

_UNIT_HEADERS = {"unit", "units", "uom", "einheit", "enhed", "enhet", "unité", "unidad", "measure_unit"}


@dataclass(frozen=True)
class Column:
    """What a column of a series may hold. If it has a `capacity_mw`, that may be a share of it."""

    units: tuple[str, ...] = POWER
    capacity_mw: float | None = None


@dataclass(frozen=True)
class Layout:
    """What a series is expected to hold."""

    columns: Mapping[str, Column]
    units: tuple[str, ...] = POWER
    """For a column of another name."""
    long_steps: LongSteps = "refused"
    """With `gaps`, any value may be missing."""
    hours: pd.Index | None = None
    """The case's, if no others are to be kept."""


@dataclass(frozen=True)
class Piece:
    """A column's values, in the order of its timeline. NaN is a gap, or where `refused`, already reported."""

    table: Table
    column: int
    timeline: Timeline
    values: np.ndarray
    refused: np.ndarray
    unit: str
    """As the file or the options state it; empty if they do not."""
    row_name: str
    """Of a long table."""

    def place(self, at: int | None = None) -> str:
        """The file and column, and the row of one of the values."""
        position = None if at is None else self.timeline.positions[at]
        return self.table.place(position, self.column) + f" of {self.row_name}" * bool(self.row_name)


@dataclass(frozen=True)
class _Term:
    """A column of the file, in the rows of one name if the table is long, that adds to a series' column."""

    name: str
    sign: int
    column: int
    row_name: str = ""


class SeriesFile:
    """One reading of a file. `pieces` has, for each name, the columns that sum to it."""

    def __init__(self, path: Path, label: str, options: ReadOptions, layout: Layout) -> None:
        self.table = table = read_table(path, [*TIME_HEADERS, *layout.columns], options, label)
        if not table.rows:
            raise InputError(f"{table.label}: found a header only; expected a row for each hour")
        self._layout, self._spellings = layout, spellings_of(layout.columns)
        self._times = find_time_columns(table, layout.columns)
        self._unit_columns = [
            n
            for n, header in enumerate(table.headers)
            if slug(header) in _UNIT_HEADERS
            and parse_unit(table.columns[n][0])
            and header not in options.headers
        ]
        self.converter = Converter(table)
        self.pieces: dict[str, list[Piece]] = defaultdict(list)
        rows, terms = self._long() if options.name_column else self._wide()
        if not terms:
            raise InputError(
                *table.problems or [f"{table.label}: found only times; expected columns of values"]
            )
        self._read(rows, terms)
        self.converter.tell()

    def _wide(self) -> tuple[dict[str, list[int]], list[_Term]]:
        table, names = self.table, self._layout.columns
        skip = {*self._times.all, *self._unit_columns}
        if table.options.value_column:
            raise InputError(f"{table.label}: value_column is for a long table; set name_column too")
        times = self._times.cells(table)
        if self._times.number is not None:
            times = [f"{day} {n}" for day, n in zip(times, table.columns[self._times.number], strict=True)]
        if lines := advice.long_table(table, times, skip, names):
            raise InputError(f"{table.label}: each time has several rows, as in a long table{lines}")
        terms = [
            _Term(name, sign, column)
            for name, headers in table.options.columns.items()
            for sign, column in self._signed_columns(headers)
        ]
        if not table.options.columns:
            chosen = value_columns(table, names, skip)
            terms = [_Term(name, 1, n) for name, n in chosen.items()]
            texts = [n for name, n in chosen.items() if name not in names and _is_text(table.columns[n])]
            if texts:
                found = [table.headers[n] for n in chosen.values() if n not in texts]
                raise InputError(
                    f"{table.place(column=texts[0])}: found text; expected numbers. Say which columns to read"
                    + advice.lines_for(columns=advice.pairing(names, found))
                )
        return {"": list(range(len(table.rows)))}, terms

    def _long(self) -> tuple[dict[str, list[int]], list[_Term]]:
        table, options = self.table, self.table.options
        keys = [table.find(header) for header in options.name_column]
        rows: dict[str, list[int]] = defaultdict(list)
        for position, parts in enumerate(zip(*(table.texts(n) for n in keys), strict=True)):
            text = " ".join(parts).strip()
            known = self._spellings.get(fold(text), set())
            rows[min(known) if len(known) == 1 else text].append(position)
        if "" in rows:
            table.report(keys[0], ((position, "found nothing; expected a name") for position in rows.pop("")))
        values = list(self._signed_columns(options.value_column or self._only_values(keys)))
        picked = options.columns or self._all_names(list(rows))
        terms = []
        for name, texts in picked.items():
            for sign, text in (signed(text, rows) for text in texts):
                found = [text] if text in rows else [other for other in rows if fold(other) == fold(text)]
                if len(found) == 1:
                    terms += [_Term(name, sign * flip, column, found[0]) for flip, column in values]
                else:
                    table.problems.append(
                        f"{table.place(column=keys[0])}: no row has {text!r}{suggestion(text, rows)}"
                    )
        return rows, terms

    def _all_names(self, found: list[str]) -> dict[str, tuple[str, ...]]:
        picked: dict[str, tuple[str, ...]] = {}
        for text in found:
            if (first := picked.setdefault(respell(text, self._spellings), (text,))[0]) != text:
                self.table.problems.append(
                    f"{self.table.label}: {first!r} and {text!r} are one name; expected one spelling"
                )
        return picked

    def _only_values(self, keys: list[int]) -> tuple[str, ...]:
        table, skip = self.table, {*keys, *self._times.all}
        found = [
            header
            for n, header in enumerate(table.headers)
            if n not in skip and not table.is_ignored(n) and not _is_text(table.columns[n])
        ]
        if len(found) != 1:
            raise InputError(
                f"{table.label}: found {len(found)} columns of numbers; set value_column"
                + advice.lines_for(name_column=[table.headers[n] for n in keys], value_column=found[:1])
            )
        return (found[0],)

    def _signed_columns(self, headers: tuple[str, ...]) -> Iterator[tuple[int, int]]:
        for sign, header in (signed(text, self.table.headers) for text in headers):
            try:
                yield sign, self.table.find(header)
            except InputError as error:
                self.table.problems += error.problems

    def _read(self, rows: dict[str, list[int]], terms: list[_Term]) -> None:
        """The numbers are read together, so that any of them can show the decimal mark."""
        by_name: dict[str, list[_Term]] = defaultdict(list)
        for term in terms:
            by_name[term.row_name].append(term)
        is_whole = list(by_name) == [""]
        picked = self.table if is_whole else self.table.take([at for name in by_name for at in rows[name]])
        columns = list(dict.fromkeys(term.column for term in terms))
        numbers = dict(zip(columns, read_numbers(picked, columns), strict=True))
        first, pieces = 0, {}
        for row_name, own in by_name.items():
            part = slice(first, first := first + len(rows[row_name]))
            table = picked if is_whole else self.table.take(rows[row_name])
            is_empty = np.all([np.isnan(numbers[n].values[part]) for n in columns], axis=0)
            timeline = read_timeline(
                table, self._times, is_empty, self._layout.long_steps, self._layout.hours
            )
            for term in own:
                read = numbers[term.column]
                pieces[term] = self._piece(
                    table, term, timeline, Numbers(read.values[part], read.refused[part])
                )
        for term in terms:
            self.pieces[term.name].append(pieces[term])

    def _piece(self, table: Table, term: _Term, timeline: Timeline, numbers: Numbers) -> Piece:
        is_infinite = np.isinf(numbers.values)
        faults = ((at, "found infinity; expected a finite number") for at in np.flatnonzero(is_infinite))
        table.report(term.column, faults)
        values = np.where(is_infinite, np.nan, numbers.values)[timeline.positions]
        unit, factor = self._conversion(table, term, timeline)
        if np.any(factor != 1):
            values = (values * factor).round(10)  # so that 1.1 GW is 1100 MW
        if valid := table.options.valid_range:
            is_outside = (values < valid[0]) | (values > valid[1])
            values[is_outside] = np.nan
            if is_outside.any() and self._layout.long_steps == "gaps":  # others tell of it as they are filled
                message = (
                    f"{table.place(column=term.column)}: left out {is_outside.sum():,} values by valid_range"
                )
                warnings.warn(message, TielineWarning, stacklevel=2)
        refused = (numbers.refused | is_infinite)[timeline.positions]
        signed_values = values if term.sign > 0 else 0.0 - values
        return Piece(
            table, term.column, timeline, signed_values, refused, unit.text if unit else "", term.row_name
        )

    def _conversion(
        self, table: Table, term: _Term, timeline: Timeline
    ) -> tuple[Unit | None, np.ndarray | float]:
        converter, expected = self.converter, self._layout.columns.get(term.name, Column(self._layout.units))
        header = table.headers[term.column]
        is_name = fold(header) in self._spellings or fold(header).endswith(f"({fold(term.name)})")
        stated = converter.stated(term.column, is_name=is_name) or self._unit_of_rows(table, term)
        if stated and stated.factor("h"):  # `(min)` and `(day)` tell what the values are, not their unit
            stated = None
        accepted = expected.units + ("share",) * (expected.capacity_mw is not None)
        unit = converter.settle(term.column, stated, accepted)
        if expected.units[0].startswith("$"):
            converter.note_currencies(table)
        if unit is None:
            converter.doubt(None if is_name else term.column, expected.units, is_hourly=timeline.step == HOUR)
        elif expected.capacity_mw is not None and (share := unit.factor("share")):
            converter.record(unit, "MW", " of capacity")
            return unit, share * expected.capacity_mw
        elif expected.units == POWER and (energy := unit.factor("MWh")) and timeline.step != HOUR:
            converter.record(unit, "MW", " in each period")
            return unit, energy * HOUR / timeline.lengths
        return unit, converter.factor(unit, expected.units)

    def _unit_of_rows(self, table: Table, term: _Term) -> Unit | None:
        """A long table may have it in a column of its own, or in the name."""
        for n in self._unit_columns:
            texts = set(table.columns[n]) - {""}
            if len(texts) > 1 or not all(map(parse_unit, texts)):
                table.problems.append(
                    f"{table.place(column=n)}: found {sorted(texts)[:5]}; expected one known unit"
                )
            elif texts:
                return parse_unit(texts.pop())
        return None if fold(term.row_name) in self._spellings else split_unit(term.row_name)[1]

    @property
    def advice_on_names(self) -> str:
        """The lines that would pick and rename columns."""
        found = [piece.row_name or piece.table.headers[piece.column] for piece, *_ in self.pieces.values()]
        return advice.lines_for(columns=advice.pairing(self._layout.columns, found))


def _is_text(cells: list[str]) -> bool:
    sample = [cell for cell in dict.fromkeys(cells[:2000]) if fold(cell) not in GAPS]
    return bool(sample) and all(cell[0].isalpha() and cell.lower() != "inf" for cell in sample)

"""A table with a time column, as consecutive hourly means."""

import re
import warnings
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from tieline.simulations import limits
from tieline.simulations.errors import InputError, TielineWarning
from tieline.simulations.files.numbers import Numbers, read_numbers
from tieline.simulations.files.options import ReadOptions
from tieline.simulations.files.stamps import HOUR
from tieline.simulations.files.tables import LISTED, Table, fold, read_table, slug
from tieline.simulations.files.timeline import Timeline, describe, read_timeline

TIME_HEADERS = ("time", "timestamp", "datetime", "date", "mtu", "hour", "snapshot")


@dataclass(frozen=True)
class Series:
    """Hourly values, and where they came from. A value that is NaN has its cause among `problems`."""

    frame: pd.DataFrame
    label: str
    headers: dict[str, str]
    rows: np.ndarray
    """The first row of the file in each hour; 0 if there is none."""
    problems: list[str]


def read_series(
    path: Path, names: Collection[str], options: ReadOptions | None = None, label: str | None = None
) -> Series:
    """Read a series whose columns should be among `names`. Raises `InputError` if its times are unusable."""
    table = read_table(path, [*TIME_HEADERS, *names], options, label)
    if not table.rows:
        raise InputError(f"{table.label}: found a header only; expected a row for each hour")
    time_columns = _time_columns(table, names)
    chosen = value_columns(table, names, skip=time_columns)
    if not chosen:
        raise InputError(*table.problems or [f"{table.label}: found only times; expected columns of values"])
    numbers = read_numbers(table, list(chosen.values()))
    is_empty = np.all([np.isnan(column.values) for column in numbers], axis=0)
    cells = [" ".join(parts) for parts in zip(*(table.columns[n] for n in time_columns), strict=True)]
    if len(time_columns) > 1:  # a workbook holds a date as its midnight, and an hour may be a bare number
        cells = [re.sub(r" (\d\d?)$", r" \1:00", cell.replace(" 00:00:00 ", " ")) for cell in cells]
    timeline = read_timeline(table, time_columns[-1], cells, is_empty)
    source = _source_rows(table, timeline, len(chosen))
    per_hour = HOUR // timeline.step
    if not table.options.fill:
        _report_gaps(table, timeline, source, source < 0, None)
    means = {
        name: _values(table, timeline, source, n, column).reshape(-1, per_hour).mean(axis=1)
        for (name, n), column in zip(chosen.items(), numbers, strict=True)
    }
    hours = timeline.labels(timeline.origin + HOUR * np.arange(len(source) // per_hour))
    rows = np.where(source < 0, 0, np.array(table.rows)[source])[::per_hour]
    headers = {name: table.headers[n] for name, n in chosen.items()}
    return Series(pd.DataFrame(means, index=hours), table.label, headers, rows, table.problems)


def value_columns(table: Table, names: Collection[str], skip: Collection[int] = ()) -> dict[str, int]:
    """The columns to read, by name: those of the `columns` option, or else all that are not remarks.

    A header that differs from one of `names` only in letter case or spacing stands for it.
    """
    chosen: dict[str, int] = {}
    for name, header in table.options.columns.items():
        try:
            chosen[name] = table.find(header)
        except InputError as error:
            table.problems += error.problems
    if table.options.columns:
        return chosen
    spellings = spellings_of(names)
    ignored = {fold(name) for name in table.options.ignore_columns}
    for n, header in enumerate(table.headers):
        name = respell(header, spellings)
        if n in skip or fold(header) in ignored or (fold(name) not in spellings and table.is_ignored(n)):
            continue
        if not header or name in chosen:
            fault = "appears twice; expected it once" if header else "has values but no header"
            table.problems.append(f"{table.place(column=n)}: {fault}")
        else:
            chosen[name] = n
    return chosen


def spellings_of(names: Collection[str]) -> dict[str, set[str]]:
    """Names by their letters, whatever the case and spacing."""
    spellings: dict[str, set[str]] = {}
    for name in names:
        spellings.setdefault(fold(name), set()).add(name)
    return spellings


def respell(header: str, spellings: dict[str, set[str]]) -> str:
    """The one name that a header stands for, or else the header itself."""
    plain = re.sub(r"\s*[(\[]mw[)\]]$", "", fold(header))
    matches = spellings.get(fold(header)) or spellings.get(plain, set())
    return next(iter(matches)) if len(matches) == 1 else header


def _time_columns(table: Table, names: Collection[str]) -> list[int]:
    if table.options.time_column:
        return [table.find(table.options.time_column)]
    words = [slug(header).split("_") for header in table.headers]
    found = [
        n
        for n, header in enumerate(table.headers)
        if set(words[n]) & set(TIME_HEADERS)
        and (n == 0 or header not in names)
        and header not in table.options.columns.values()
        and fold(header) not in map(fold, table.options.ignore_columns)
    ]
    if sorted(words[n][0] for n in found) in (["date", "time"], ["date", "hour"]):
        return sorted(found, key=lambda n: words[n][0])
    if len(found) > 1:
        headers = " or ".join(repr(table.headers[n]) for n in found)
        raise InputError(f"{table.label}: the times could be in column {headers}; set time_column")
    if not found and fold(table.headers[0]) in map(fold, names):
        raise InputError(f"{table.label}: no column 'time'; add one, or set time_column")
    return found or [0]


def _source_rows(table: Table, timeline: Timeline, width: int) -> np.ndarray:
    """For each step of each hour, the position of the row that covers it, or -1."""
    hours = -(-int(timeline.starts[-1] + timeline.lengths[-1] - timeline.origin) // HOUR)
    steps = hours * (HOUR // timeline.step)
    limits.require(f"{table.label}, hours from the first time to the last", hours, limits.HOURS)
    limits.require(f"{table.label}, values from the first time to the last", steps * width, limits.CELLS)
    source = np.full(steps, -1)
    first, counts = (timeline.starts - timeline.origin) // timeline.step, timeline.lengths // timeline.step
    for part in range(counts.max()):
        source[first[counts > part] + part] = timeline.positions[counts > part]
    return source


def _values(
    table: Table, timeline: Timeline, source: np.ndarray, column: int, numbers: Numbers
) -> np.ndarray:
    infinite = np.isinf(numbers.values)
    table.report(column, ((n, "found infinity; expected a finite number") for n in np.flatnonzero(infinite)))
    values = np.where(source < 0, np.nan, np.where(infinite, np.nan, numbers.values)[source])
    is_gap = np.isnan(values) & ~((numbers.refused | infinite)[source] & (source >= 0))
    method = table.options.fill
    if not method:
        _report_gaps(table, timeline, source, is_gap & (source >= 0), column)
    if not method or not is_gap.any():
        return values
    known = pd.Series(values)
    if method == "linear":
        filled = known.interpolate(limit_area="inside")
    else:
        filled = known.ffill() if method == "previous" else known.fillna(0.0)
    values = np.where(is_gap, filled, values)
    _report_gaps(table, timeline, source, is_gap & np.isnan(values), column)
    if runs := _runs(is_gap & ~np.isnan(values)):
        longest = max(runs, key=lambda run: run[1] - run[0])
        warnings.warn(
            f"{table.place(column=column)}: filled {sum(last - first + 1 for first, last in runs):,} "
            f'of {len(values):,} values by fill = "{method}"; the longest gap is {_span(timeline, *longest)}',
            TielineWarning,
            stacklevel=2,
        )
    return values


def _runs(mask: np.ndarray) -> list[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return list(zip(edges[::2].tolist(), (edges[1::2] - 1).tolist(), strict=True))


def _span(timeline: Timeline, first: int, last: int) -> str:
    start, end = map(describe, timeline.labels(timeline.origin + timeline.step * np.array([first, last])))
    return f"at {start}" if first == last else f"from {start} to {end}"


def _could_be_a_clock_change(timeline: Timeline, first: int, last: int) -> bool:
    if timeline.zone or timeline.is_numbered or (last - first + 1) * timeline.step != HOUR:
        return False
    time = pd.Timestamp(timeline.origin + timeline.step * first, unit="s")
    return time.hour <= 3 and time.month in (3, 4, 9, 10)


def _report_gaps(
    table: Table, timeline: Timeline, source: np.ndarray, is_gap: np.ndarray, column: int | None
) -> None:
    runs = _runs(is_gap)
    for first, last in runs[:LISTED]:
        position = int(source[first]) if source[first] >= 0 else None
        if column is None or position is None:
            found = "no row"
        else:
            found = f"no value ({table.columns[column][position] or 'empty'})"
        if table.options.fill:
            advice = f'fill = "{table.options.fill}" cannot fill the edge of a series; set start or end'
        elif column is None and first == 0:
            advice = 'the first hour is incomplete; if times mark the end of a period, set stamps = "end"'
        else:
            advice = 'add the values, or set fill = "linear", "previous" or "zero"'
            if _could_be_a_clock_change(timeline, first, last):
                advice += "; if the clocks went forward, set timezone"
        table.problems.append(
            f"{table.place(position, column)}: {found} {_span(timeline, first, last)}; {advice}"
        )
    if len(runs) > LISTED:
        table.problems.append(f"{table.place(column=column)}: and {len(runs) - LISTED:,} more gaps")

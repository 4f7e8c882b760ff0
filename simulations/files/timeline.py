"""Place each row of a series in time: through clock changes, in either order, at any step."""

from dataclasses import dataclass
from datetime import date, datetime

import numpy as np
import pandas as pd

from tieline.simulations.errors import InputError
from tieline.simulations.files.stamps import HOUR, Stamps, read_stamps
from tieline.simulations.files.tables import Table


@dataclass(frozen=True)
class Timeline:
    """The rows that are read, earliest first. Times are seconds since 1970, in UTC if there is a zone."""

    positions: np.ndarray
    starts: np.ndarray
    lengths: np.ndarray
    step: int
    origin: int
    """The start of the first hour."""
    zone: str | None = None
    is_numbered: bool = False

    def labels(self, seconds: np.ndarray) -> pd.Index:
        """Times as a case holds them."""
        if self.is_numbered:
            return pd.Index(seconds // HOUR, name="time")
        times = pd.DatetimeIndex(seconds.astype("datetime64[s]"), name="time")
        return times.tz_localize("UTC").tz_convert(self.zone) if self.zone else times


def describe(label: object) -> str:
    """An hour of a series, for a message."""
    return label.isoformat(" ", "minutes") if isinstance(label, datetime) else f"hour {label}"


def moment(when: date | datetime, zone: object) -> pd.Timestamp:
    """A time from the settings, on the clock of a series in `zone`, which is None if it has none."""
    if not 1700 <= when.year <= 2250:
        raise ValueError(f"found {when}; expected a year from 1700 to 2250")
    time = pd.Timestamp(when)
    if time.tz is None:
        return time.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
    if zone is None:
        raise ValueError(f"{when} has an offset, but the series has no time zone; leave the offset out")
    return time


def read_timeline(table: Table, column: int, cells: list[str], is_empty: np.ndarray) -> Timeline:
    """Order the rows. Raises `InputError` with the table's problems if their times do not make a series."""
    is_numbered = all(cell.isascii() and cell.isdigit() and len(cell) < 8 for cell in cells)
    if is_numbered:
        clock = np.array([int(cell) for cell in cells], np.int64) * HOUR
        stamps = Stamps(clock, np.full(len(cells), np.nan), None, None)
    else:
        stamps = read_stamps(table, column, cells)
    zone = None if is_numbered else table.options.timezone or stamps.zone
    if zone is None and not np.isnan(stamps.offset).all():
        _refuse(table, column, cells, np.isnan(stamps.offset), "has no offset, unlike others; set timezone")
        zone = "UTC"
    starts = stamps.clock
    positions = np.arange(len(cells))
    if zone:
        starts, is_skipped = _to_utc(table, column, cells, stamps, stamps.zone or zone)
        _refuse(table, column, cells, is_skipped & ~is_empty, f"does not exist in {stamps.zone or zone}")
        positions = positions[~is_skipped]
    if not len(positions):
        raise InputError(*table.problems, f"{table.label}: found no hours; expected at least one")
    positions = positions[np.argsort(starts[positions], kind="stable")]
    hint = "" if zone or is_numbered else "; if the clocks went back, set timezone"
    repeated = _mask(len(cells), positions[1:][np.diff(starts[positions]) == 0])
    _refuse(table, column, cells, repeated, f"is repeated{hint}")
    step, lengths = _step(table, column, starts[positions], stamps, positions)
    shift = step if table.options.stamps == "end" and stamps.length is None and not is_numbered else 0
    starts = starts - shift
    positions, lengths = _within_range(table, starts, positions, lengths, zone, is_numbered)
    origin = int(starts[positions[0]] - (stamps.clock[positions[0]] - shift) % HOUR)
    off_step = ((starts[positions] - origin) % step != 0) | (lengths % step != 0)
    fault = f"is off the step of {step / 60:g} minutes, counted from the whole hour"
    _refuse(table, column, cells, _mask(len(cells), positions[off_step]), fault)
    overlaps = positions[1:][np.diff(starts[positions]) < lengths[:-1]]
    _refuse(table, column, cells, _mask(len(cells), overlaps), "overlaps the period before it")
    return Timeline(positions, starts[positions], lengths, step, origin, zone, is_numbered)


def _mask(size: int, positions: np.ndarray) -> np.ndarray:
    return np.isin(np.arange(size), positions)


def _refuse(table: Table, column: int, cells: list[str], at_fault: np.ndarray, fault: str) -> None:
    if at_fault.any():
        table.report(column, ((n, f"{cells[n]!r} {fault}") for n in np.flatnonzero(at_fault)))
        raise InputError(*table.problems)


def _to_utc(
    table: Table, column: int, cells: list[str], stamps: Stamps, zone: str
) -> tuple[np.ndarray, np.ndarray]:
    """UTC seconds, and which stamps the clocks skipped. Of two equal stamps, the earlier is summer time."""
    is_local = np.isnan(stamps.offset)
    order = slice(None, None, -1 if stamps.clock[0] > stamps.clock[-1] else 1)
    clock = pd.DatetimeIndex(stamps.clock[order].astype("datetime64[s]"))
    local = clock.tz_localize(zone, ambiguous=~clock.duplicated(), nonexistent="NaT")[order]
    is_plain = ~clock.tz_localize(zone, ambiguous="NaT", nonexistent="shift_forward").isna()
    if not clock[is_plain].is_monotonic_increasing:
        fault = "occurs twice as the clocks go back, and the rows are out of order; sort them or add offsets"
        _refuse(table, column, cells, ~is_plain[order] & is_local, fault)
    stated = stamps.clock - np.nan_to_num(stamps.offset).astype(np.int64)
    return np.where(is_local, local.as_unit("s").asi8, stated), is_local & local.isna()


def _step(
    table: Table, column: int, starts: np.ndarray, stamps: Stamps, positions: np.ndarray
) -> tuple[int, np.ndarray]:
    """The shortest period, and each row's. Intervals state theirs, so it may change within a file."""
    spans = np.diff(starts) if stamps.length is None else stamps.length[positions] % (24 * HOUR)
    values, counts = np.unique(spans, return_counts=True)
    usual = int(values[counts.argmax()]) if len(values) else HOUR
    if stamps.length is not None:
        usual = usual or 24 * HOUR
    if HOUR % usual:
        raise InputError(
            *table.problems,
            f"{table.place(column=column)}: found mostly steps of {usual / 60:g} minutes; "
            "expected an hour, or an equal part of one",
        )
    if stamps.length is None:
        return usual, np.full(len(starts), usual)
    lengths = (spans - 1) % HOUR + 1  # across a clock change, an interval seems an hour longer or shorter
    return int(np.gcd.reduce(np.append(lengths, HOUR))), lengths


def _within_range(
    table: Table,
    starts: np.ndarray,
    positions: np.ndarray,
    lengths: np.ndarray,
    zone: str | None,
    is_numbered: bool,
) -> tuple[np.ndarray, np.ndarray]:
    keep = np.ones(len(positions), bool)
    for key, when in (("start", table.options.start), ("end", table.options.end)):
        if when is None:
            continue
        if is_numbered:
            raise InputError(f"{table.label}: {key} is set, but the file has hour numbers; expected times")
        try:
            is_before = starts[positions] < moment(when, zone).timestamp()
        except ValueError as error:
            raise InputError(f"{table.label}, {key}: {error}") from None
        keep &= is_before if key == "end" else ~is_before
    if not keep.any():
        raise InputError(f"{table.label}: found no hours between start and end; expected at least one")
    return positions[keep], lengths[keep]

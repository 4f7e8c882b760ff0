"""Time stamps as people write them, taken apart into clock times and offsets."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date

import numpy as np

from tieline.simulations.errors import InputError
from tieline.simulations.files.options import is_zone
from tieline.simulations.files.tables import Table

HOUR = 3600
_EPOCH = date(1970, 1, 1).toordinal()
_MONTHS = ("january", "february", "march", "april", "may", "june", "july", "august", "september",
           "october", "november", "december")  # fmt: skip
_OFFSETS = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3}
_ZONES = {"CET/CEST": "Europe/Brussels", "EET/EEST": "Europe/Helsinki", "WET/WEST": "Europe/Lisbon"}
_STAMP = re.compile(
    r"""(?P<day>\d{1,4}[-./]\d{1,2}[-./]\d{1,4} | \d{8}
               | \d{1,2}[- ][a-z]{3,9}[- ]\d{2,4} | [a-z]{3,9}\ \d{1,2},?\ \d{4})
        (?:(?:T|,?\s+)(?P<clock>\d{1,2}[:.]\d\d(?:[:.]\d\d(?:[.,]0+)?)?(?:\s*[ap]m)? | \d{4}(?:\d\d)?))?
        \s*(?P<zone>[^\d\s:.,].*)?""",
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)
_INTERVAL = re.compile(r"\s+[-\u2013]\s+")
_OFFSET = re.compile(r"(?:UTC|GMT)?\s*([-+])(\d\d?)(?::?([0-5]\d))?")


@dataclass(frozen=True)
class Stamps:
    """What a time column says, in seconds."""

    clock: np.ndarray
    """Since 1970, on the file's own clock."""
    offset: np.ndarray
    """East of UTC; NaN where a stamp does not say."""
    length: np.ndarray | None
    """From start to end on that clock, if the cells are intervals."""
    zone: str | None
    """The zone that the cells or the header name."""


def read_stamps(table: Table, column: int, cells: list[str]) -> Stamps:
    """Read times or intervals. Raises `InputError` with the table's problems if any cannot be read."""
    halves = [_INTERVAL.split(cell.replace("\u202f", " ").replace("\u00a0", " "), 1) for cell in cells]
    is_interval = 2 * sum(len(pair) == 2 for pair in halves) > len(halves)
    starts = [_parts(pair[0] if len(pair) == 1 + is_interval else "") for pair in halves]
    ends = [
        _parts(pair[-1] if len(pair[-1]) > 8 else f"{start[0]} {pair[-1]}")
        for start, pair in zip(starts, halves if is_interval else (), strict=False)
    ]
    day_first = _day_first(table, column, [day for day, _, _ in starts])
    days = {text: _day(text, day_first) for text in {day for day, _, _ in starts + ends}}
    clocks = {text: _clock(text) for text in {clock for _, clock, _ in starts + ends}}
    zones = {text: _zone(text) for text in {zone for _, _, zone in starts + ends}}

    def seconds(stamps: list[tuple[str, str, str]]) -> np.ndarray:
        return np.array([days[d] + clocks[c] if zones[z] is not None else np.nan for d, c, z in stamps])

    clock = seconds(starts)
    length = seconds(ends) - clock if is_interval else None
    unread = np.flatnonzero(np.isnan(clock if length is None else length))
    expected = "expected a time such as 2024-01-31 13:00, or hour numbers throughout"
    if is_interval:
        expected = "expected an interval such as 31.01.2024 13:00 - 31.01.2024 14:00, as in the other rows"
    elif all(re.fullmatch(r"\d{5}([.,]\d+)?", cell) for cell in cells):
        expected = "expected a time; if these are a spreadsheet's serial numbers, format them as dates"
    table.report(column, ((n, f"found {cells[n][:60]!r}; {expected}") for n in unread))
    if len(unread):
        raise InputError(*table.problems)
    if not is_interval and not table.options.stamps and 24 * HOUR in clocks.values():
        position = next(n for n, (_, text, _) in enumerate(starts) if clocks[text] == 24 * HOUR)
        raise InputError(
            *table.problems,
            f"{table.place(position, column)}: {cells[position]!r} suggests that times mark the end of "
            'their period; set stamps = "end" or "start"',
        )
    named = {zone for zone in zones.values() if zone and isinstance(zone, str)}
    if len(named) > 1:
        raise InputError(f"{table.place(column=column)}: found zones {sorted(named)}; expected one")
    offsets = {text: zone if isinstance(zone, int) else np.nan for text, zone in zones.items()}
    offset = np.array([offsets[zone] for _, _, zone in starts], float)
    zone = named.pop() if named else _header_zone(table.headers[column])
    if isinstance(zone, int):
        offset, zone = np.where(np.isnan(offset), zone, offset), None
    return Stamps(clock.astype(np.int64), offset, None if length is None else length.astype(np.int64), zone)


def _parts(text: str) -> tuple[str, str, str]:
    found = _STAMP.fullmatch(text)
    return (found["day"], found["clock"] or "", found["zone"] or "") if found else ("", "", "")


def _day_first(table: Table, column: int, days: list[str]) -> bool:
    """Dates with dots put the day first. Others must show their order by a day above 12."""
    if table.options.day_first is not None:
        return table.options.day_first
    open_order = {
        day: (int(found[1]), int(found[2]))
        for day in dict.fromkeys(days)
        if (found := re.fullmatch(r"(\d\d?)[-/](\d\d?)[-/]\d+", day))
    }
    if any(first > 12 for first, _ in open_order.values()):
        return True
    if any(second > 12 for _, second in open_order.values()):
        return False
    for day, (first, second) in open_order.items():
        if first != second and first and second:
            raise InputError(
                *table.problems,
                f"{table.place(days.index(day), column)}: {day!r} could be {first} "
                f"{_MONTHS[second - 1].title()} or {second} {_MONTHS[first - 1].title()}; "
                "set day_first = true or false for this file",
            )
    return True


def _day(text: str, day_first: bool) -> float:
    parts = [text[:4], text[4:6], text[6:]] if text.isdigit() else re.findall(r"\w+", text.lower())
    with suppress(ValueError, StopIteration):
        if word := next((part for part in parts if part.isalpha()), None):
            day, year = (part for part in parts if part != word)
            month = str(next(n for n, name in enumerate(_MONTHS, start=1) if name.startswith(word)))
        elif parts and len(parts[0]) == 4:
            year, month, day = parts
        elif day_first:
            day, month, year = parts
        else:
            month, day, year = parts
        full_year = int(year) + (len(year) == 2) * (2000 if int(year) < 70 else 1900)
        if 1700 <= full_year <= 2250:
            return (date(full_year, int(month), int(day)).toordinal() - _EPOCH) * 24 * HOUR
    return np.nan


def _clock(text: str) -> float:
    hour, minute, second = ([int(part) for part in re.findall(r"\d\d?", text)] + [0, 0, 0])[:3]
    if text[-2:].lower() in ("am", "pm"):
        if not 1 <= hour <= 12:
            return np.nan
        hour = hour % 12 + 12 * (text[-2:].lower() == "pm")
    seconds = hour * HOUR + minute * 60 + second
    return seconds if minute < 60 and second < 60 and seconds <= 24 * HOUR else np.nan


def _zone(text: str) -> int | str | None:
    """An offset in seconds, or a zone's name, which is empty if there is none. None if it is neither."""
    name = text.strip("()[] ")
    if found := _OFFSET.fullmatch(name.upper()):
        seconds = int(found[2]) * HOUR + int(found[3] or 0) * 60
        return (seconds if found[1] == "+" else -seconds) if seconds <= 14 * HOUR else None
    if name.upper() in _OFFSETS:
        return _OFFSETS[name.upper()] * HOUR
    name = _ZONES.get(name.upper(), name)
    return name if not name or ("/" in name and is_zone(name)) else None


def _header_zone(header: str) -> int | str | None:
    """The zone in a header such as `Time (CET/CEST)`. A bare `CET` may or may not mean summer time too."""
    if found := re.search(r"[(\[](.+)[)\]]", header):
        zone = _zone(found[1])
        if zone and found[1].upper() not in _OFFSETS:
            return zone
    return 0 if re.search(r"(?<![a-z])(utc|gmt)(?![a-z]|\s*[-+])", header, re.IGNORECASE) else None

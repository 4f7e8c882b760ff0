"""Which columns of a table hold its times. Their content shows it; headers choose among several."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from itertools import islice

from tieline.simulations.errors import InputError
from tieline.simulations.files.advice import lines_for
from tieline.simulations.files.cells import fold, slug, words
from tieline.simulations.files.columns import Spellings, respell, spellings_of
from tieline.simulations.files.stamps import CLOCK, split_interval, split_stamp
from tieline.simulations.files.tables import Table
from tieline.simulations.files.units import split_unit
from tieline.simulations.files.zones import exact_zone, parse_zone

TIME_HEADERS = ("time", "timestamp", "datetime", "date", "mtu", "hour", "snapshot")
HOUR_WORDS = {
    "hour",
    "hours",
    "hr",
    "he",
    "time",
    "stunde",
    "heure",
    "heures",
    "hora",
    "ora",
    "uur",
    "godzina",
}
_PERIOD_WORDS = {"period", "periodo", "periode", "période", "interval", "quarter", "sp", "isp", "ptu", "mtu"}
_START_WORDS = {"start", "starting", "begin", "beginning", "from", "von", "anfang", "beginn", "début", "fra",
                "inizio", "inicio", "alku"}  # fmt: skip
_END_WORDS = {"end", "ending", "ended", "ends", "he", "to", "until", "bis", "ende", "fin", "til", "till",
              "slut", "slutt", "eind", "einde", "fine", "fim", "koniec", "loppu"}  # fmt: skip
_TIME_PARTS = re.compile(
    "timestamp|date|time|hour|period|interval|datum|zeit(?:punkt)?|tidspunkt|tij?d|dato|aika"
)
_ISSUE_WORDS = {"publish", "published", "publication", "created", "updated", "update", "issued", "issue"}
_PACKED_DATE = re.compile(r"(1[7-9]|2[0-2])\d\d(0[1-9]|1[0-2])[0-3]")
_SAMPLE = 40
Choice = tuple[list[int], list[int], int | None]
"""The `start`, `end` and `number` of `TimeColumns`."""


@dataclass(frozen=True)
class TimeColumns:
    """`start` and `end` each join into a time. `number` counts the hours or periods of a day."""

    start: list[int]
    end: list[int]
    number: int | None
    zone: int | None
    spare: list[int]
    """Other columns of times, such as local time beside UTC."""

    @property
    def named(self) -> list[int]:
        """The columns whose headers speak for the times."""
        return self.start + ([] if self.number is None else [self.number])

    @property
    def all(self) -> set[int]:
        return {*self.named, *self.end, *self.spare, *([] if self.zone is None else [self.zone])}

    def mark_ends(self, table: Table) -> bool:
        """Whether a time is its period's end, by the `stamps` option or by a header such as `Hour Ending`."""
        if self.end or table.options.stamps:
            return not self.end and table.options.stamps == "end"
        return _is_end(table.headers[self.named[-1]])

    def cells(self, table: Table) -> list[str]:
        """Each row's time or interval as one text, without the `number`."""
        starts = _joined(table, self.start, self.zone)
        if not self.end:
            return starts
        return [f"{start} - {end}" for start, end in zip(starts, _joined(table, self.end, None), strict=True)]


def find_time_columns(table: Table, names: Collection[str]) -> TimeColumns:
    """Raises `InputError` if there are none, or if the choice is in doubt."""
    spellings = spellings_of(names)
    given = [table.find(header) for header in table.options.time_column]
    named = set(map(slug, table.options.headers))
    free = [n for n in range(len(table.headers)) if n in given or not _is_taken(table, n, spellings, named)]
    kinds = {n: _kind(table, n) for n in free}
    stamps, dates, clocks, zones = (
        [n for n in free if kinds[n] == kind] for kind in ("stamp", "date", "clock", "zone")
    )
    plain = [n for n in free if _is_plain(table.headers[n])]
    headed = given or plain  # these come before columns that only hold times, such as `Modified`
    choice: Choice | None = None
    if len(given) > 1:
        choice = _as_listed(table, given, stamps, clocks)
    elif not set(headed) & set(stamps) and (headed or not stamps):
        choice = _day_and_time(table, given, free, dates, clocks)
        is_unique = len(headed) == 1 and not _repeats(table, headed[0])
        if choice is None and (given or is_unique or not stamps):
            choice = _by_header(table, headed, dates, clocks, names)
    choice = choice or (*_start_and_end(table, stamps, given), None)
    return TimeColumns(*choice, zones[0] if zones else None, stamps + dates + clocks + zones)


def _is_taken(table: Table, column: int, spellings: Spellings, named: set[str]) -> bool:
    """Whether a column has values or names, or is to be ignored."""
    header, options = table.headers[column], table.options
    if fold(header) in map(fold, options.ignore_columns):
        return True
    if column == 0 and not header:
        return False
    is_named = {slug(header), slug(split_unit(header)[0])} & named
    is_known = fold(respell(header, spellings)) in spellings or table.is_ignored(column)
    return bool(is_named) or (column > 0 and is_known)


def _as_listed(table: Table, given: list[int], stamps: list[int], clocks: list[int]) -> Choice:
    if len(given) == 2 and set(given) <= set(stamps):
        return given[:1], given[1:], None
    if len(given) in (2, 4) and _is_count(table, given[-1]):
        return given[:-1], [], given[-1]
    return (given[:2], given[2:], None) if set(given[1:]) <= set(clocks) else (given, [], None)


def _day_and_time(
    table: Table, given: list[int], free: list[int], dates: list[int], clocks: list[int]
) -> Choice | None:
    """A date, or a year, month and day, with a clock or the number of an hour or period."""
    calendar = [n for part in ("year", "month", "day") for n in free if slug(table.headers[n]) == part]
    if not dates and len(calendar) != 3:
        return None
    day, last_day = (
        _start_and_end(table, dates, [n for n in given if n in dates]) if dates else (calendar, [])
    )
    clock = [n for part in ("hour", "minute") for n in free if slug(table.headers[n]) == part]
    if len(clock) == 2 and not given and not dates:
        return day + clock, [], None
    is_dated = _is_plain(table.headers[day[0]])
    numbers = [
        n
        for n in free
        if n not in calendar and _is_count(table, n) and (is_dated or n > day[0] or _repeats(table, n))
    ]
    hinted = [n for n in numbers if (HOUR_WORDS | _PERIOD_WORDS).intersection(words(table.headers[n]))]
    if not set(given) <= {*dates, *clocks, *hinted}:
        return None
    if (
        clocks
        and not set(given) & set(hinted)
        and (any(_is_timed(table.headers[n]) for n in clocks) or not hinted)
    ):
        clock, end = _start_and_end(table, clocks, [n for n in given if n in clocks])
        return day + clock, (last_day + end if end else []), None
    if not hinted and _repeats(table, day[-1]):
        hinted = [n for n in numbers if n == max(day) + 1 and {"1", "2"} <= set(table.columns[n])]
    if hinted:
        return day, [], _one(table, [n for n in given if n in hinted] or hinted, day)
    return None if dates else (day, [], None)


def _by_header(
    table: Table, headed: list[int], dates: list[int], clocks: list[int], names: Collection[str]
) -> Choice:
    """For dates alone, hour numbers, and times that are no good, so that the error names the right column."""
    if dates and set(headed) <= set(dates):
        return _start_and_end(table, headed or dates, [])[0], [], None
    if not headed and fold(table.headers[0]) in map(fold, [*names, *table.options.headers]):
        raise InputError(f"{table.label}: no column 'time'; add one, or set time_column")
    day = [n for n in headed if n not in clocks]
    return (
        [_one(table, day or headed or [0], [])] + clocks[:1] * bool(day and _repeats(table, day[0])),
        [],
        None,
    )


def _start_and_end(table: Table, columns: list[int], given: list[int]) -> tuple[list[int], list[int]]:
    """Of several columns of one kind, the one to read, and the one that ends its periods, if any."""

    def zoned(n: int) -> tuple[bool, bool]:
        zones = [exact_zone(text) for text in (table.headers[n], *table.remarks_on(n))]
        return 0 in zones, bool(split_stamp(split_interval(table.columns[n][0])[0])[2])

    def merit(n: int) -> tuple[bool, ...]:
        header, said = table.headers[n], set(words(table.headers[n]))
        is_start = bool(said & _START_WORDS)
        is_named = n == 0 or _is_timed(header) or said <= _START_WORDS or zoned(n)[0]
        return not said & _ISSUE_WORDS, not _is_end(header), _is_plain(header), is_named, is_start, *zoned(n)

    best = max(map(merit, columns))
    starts = given or [n for n in columns if merit(n) == best]
    start = starts[0]
    if len(starts) > 1 and not _follows(table, *starts[:2]):
        _one(table, starts, [])
    ends = [
        n
        for n in columns
        if n != start
        and zoned(n) == zoned(start)
        and 2 * len(_sample(table, n)) > len(_sample(table, start))
        and (_is_end(table.headers[n]) or (n == start + 1 and _follows(table, start, n)))
    ]
    return [start], [] if _is_end(table.headers[start]) else ends[:1]


def _one(table: Table, columns: list[int], beside: list[int]) -> int:
    if len(columns) > 1:
        headers = [table.headers[n] for n in (*beside, columns[0])]
        raise InputError(
            f"{table.label}: the times could be in column "
            f"{' or '.join(repr(table.headers[n]) for n in columns)}; set time_column"
            + lines_for(time_column=headers if beside else headers[0])
        )
    return columns[0]


def _is_plain(header: str) -> bool:
    return not set(TIME_HEADERS).isdisjoint(slug(header).split("_"))


def _is_timed(header: str) -> bool:
    return not {*HOUR_WORDS, *TIME_HEADERS, "klo", "uhrzeit", "zeit"}.isdisjoint(words(header))


def _repeats(table: Table, column: int) -> bool:
    return len(set(table.columns[column])) < len(table.rows)


def _is_end(header: str) -> bool:
    said = {part for word in words(header) for part in _TIME_PARTS.split(word)}  # as in `endtime`
    return bool(said & _END_WORDS) and not said & _START_WORDS


def _sample(table: Table, column: int) -> list[str]:
    return list(islice(filter(None, dict.fromkeys(table.columns[column][: 250 * _SAMPLE])), _SAMPLE))


def _follows(table: Table, first: int, second: int) -> bool:
    """Whether the second column holds the time at which the next row starts."""
    starts, ends = _sample(table, first), _sample(table, second)
    return len(starts) > 1 and starts[1:] == ends[: len(starts) - 1]


def _is_count(table: Table, column: int) -> bool:
    return all(re.fullmatch(r"[0-9]{1,3}", cell) for cell in _sample(table, column) or [""])


def _kind(table: Table, column: int) -> str:
    """What most of a column's cells are: a `stamp`, a `date`, a `clock`, a `zone`, or nothing of the kind."""
    header = table.headers[column]
    is_timed = _is_timed(header)
    may_be_time = column == 0 and split_unit(header)[1] is None
    is_zone = bool(re.search(r"time.?zone|zeitzone|\btz\b", fold(header)))
    kinds: Counter[str] = Counter()
    for cell in _sample(table, column):
        day, clock, _ = split_stamp(split_interval(cell)[0])
        if day and (not day.isdigit() or is_timed or (may_be_time and _PACKED_DATE.match(day))):
            has_time = re.search("[1-9]", clock) or (
                clock and slug(header) == "time"
            )  # midnight may be padding
            kinds["stamp" if has_time or len(split_interval(cell)) > 1 else "date"] += 1
        elif (is_timed and re.fullmatch(r"([0-2]\d|\d\.)(\.?[0-5]\d){1,2}", cell)) or (
            CLOCK.match(_clock_text(cell)) and not re.fullmatch(r"[\d.]+", cell)
        ):
            kinds["clock"] += 1
        else:
            kinds["zone" if is_zone and parse_zone(cell, None) is not None else ""] += 1
    if 2 * kinds[""] > kinds.total() or not kinds or (kinds[""] and kinds["zone"]):
        return ""
    return next(kind for kind in ("stamp", "date", "clock", "zone") if kinds[kind])


def _clock_text(cell: str) -> str:
    """`13h30` as `13:30`, and `13 - 14` or `13:00-14:00` as `13:00 - 14:00`."""
    parts = re.split(r"\s*[-\u2013]\s*", re.sub(r"(?<=\d)h(?=\d\d)", ":", cell))
    if len(parts) == 2 and all(parts):
        return " - ".join(f"{part}:00" if part.isdigit() else part for part in parts)
    return parts[0] if len(parts) == 1 else cell


def _joined(table: Table, columns: list[int], zone: int | None) -> list[str]:
    parts = [table.columns[n] for n in columns]
    if len(parts) == 5:
        parts[3:] = [[f"{hour}:{minute:0>2}" for hour, minute in zip(*parts[3:], strict=True)]]
    if len(parts) > 2:
        parts[:3] = [["-".join(day) for day in zip(*parts[:3], strict=True)]]
    if len(parts) == 2:  # a workbook holds a date as its midnight
        days = [re.sub(r"[ T]00:00(:00)?$", "", day) for day in parts[0]]
        texts = set(parts[1])
        tails = {cell[-6:] for cell in texts}
        are_offsets = len(tails) < min(len(texts), 3) and all(
            re.fullmatch(r"-\d\d:\d\d", tail) for tail in tails
        )
        clocks = {cell: cell if are_offsets else _clock_text(cell) for cell in texts}
        parts = [days, [clocks[cell] for cell in parts[1]]]
    if zone is not None:
        parts.append(table.columns[zone])
    return [" ".join(cells) for cells in zip(*parts, strict=True)]

"""Time zones, as cells, headers and notes name them."""

import re
import warnings
from datetime import datetime
from functools import cache
from zoneinfo import ZoneInfo

from tieline.simulations.errors import TielineWarning
from tieline.simulations.files.cells import words
from tieline.simulations.files.options import is_zone
from tieline.simulations.files.tables import Table

HOUR = 3600
Zone = int | str
"""Seconds east of UTC, or a name in the time zone database."""

_REGIONS = {
    "Europe/Lisbon": ("WET", "WEST"),
    "Europe/London": ("GMT", "BST"),
    "Europe/Brussels": ("CET", "CEST"),
    "Europe/Berlin": ("MEZ", "MESZ"),
    "Europe/Helsinki": ("EET", "EEST"),
    "America/New_York": ("EST", "EDT", "EPT"),
    "America/Chicago": ("CST", "CDT", "CPT"),
    "America/Denver": ("MST", "MDT", "MPT"),
    "America/Los_Angeles": ("PST", "PDT", "PPT"),
    "Australia/Sydney": ("AEST", "AEDT"),
}
"""The names of a region's winter time, of its summer time, and of whichever prevails."""
_REGION_OF = {name: region for region, names in _REGIONS.items() for name in names}
_NO_ZONES = ("DST", "LAST", "FIRST", "POST", "PAST", "FCST", "MKT")
_AROUND_UTC = re.compile(
    r"(?<=[a-z\d])(?=UTC|GMT)|(?<=UTC|GMT)(?=[A-Z][a-z])|(?i:(?<=utc)(?=time|date)|(?<=time|date|hour)(?=utc))"
)
_MINUS = str.maketrans("\u2212\u2013", "--")
_OFFSET = re.compile(r"(?:UTC|GMT)?\s*([-+])\s?(\d\d?)(?::?([0-5]\d))?")


def parse_zone(text: str, setting: str | None) -> Zone | None:
    """The zone that is all of `text`; an empty name if there is no text, and None if it is no zone."""
    name = text.strip("()[] ").translate(_MINUS)
    upper = name.upper()
    if found := _OFFSET.fullmatch(upper):
        seconds = int(found[2]) * HOUR + int(found[3] or 0) * 60
        return (seconds if found[1] == "+" else -seconds) if seconds <= 14 * HOUR else None
    if upper in ("Z", "UTC", "GMT"):
        return 0
    if setting and upper in _seasons(setting):  # China's CST is not Chicago's
        return _seasons(setting)[upper]
    if region := _REGION_OF.get(upper.partition("/")[0]):
        names = _REGIONS[region]
        if upper in names[:2]:
            return _winter_offset(region) + HOUR * names.index(upper)
        return region if upper in (*names[2:], "/".join(names[:2])) else None
    return name if not name or ("/" in name and is_zone(name)) else None


def column_zone(table: Table, columns: list[int]) -> tuple[Zone | None, str]:
    """The zone that the headers of time columns give, or the notes on them, and its bare name, if any.

    A bare `CET` may or may not mean summer time too. So it makes no zone of its own for a file with no
    `timezone`, and gives way to one that agrees with it.
    """
    setting = table.options.timezone
    headers = " ".join(text for n in columns for text in (table.headers[n], *table.remarks_on(n)))
    if (zone := exact_zone(headers)) is not None:
        return zone, ""
    said = words(re.sub("[Ww]es?t", "", headers))  # Portugal's zones count only in capitals
    name = next((word.upper() for word in said if word.upper() in _REGION_OF), "")
    if not setting:
        return None, name
    if not name:
        _doubt_notes(table, setting)
        for other in set(re.findall(r"\b([A-Z]{1,3}[SDKG]T|BRT|MSK)\b", headers)) - {
            *_seasons(setting),
            *_NO_ZONES,
        }:
            warnings.warn(
                f"{table.place(column=columns[0])}: {other} may be a time zone, but the times are read as "
                f"{setting}; if they are not, set timezone for this file",
                TielineWarning,
                stacklevel=2,
            )
    elif name not in _seasons(setting) and _winter_offset(setting) != _winter_offset(_REGION_OF[name]):
        warnings.warn(
            f"{table.place(column=columns[0])}: {name} is read as {_REGION_OF[name]}, with summer time, "
            f'and not as {setting}; set timezone = "{_REGION_OF[name]}" for this file to confirm that, '
            f'or "Etc/GMT{-_winter_offset(_REGION_OF[name]) // HOUR:+}" if it keeps winter time all year',
            TielineWarning,
            stacklevel=2,
        )
        return _REGION_OF[name], name
    return None, name


def exact_zone(text: str) -> Zone | None:
    """The zone in `Time (CET/CEST)`, `HourUTC`, `time_utc+1` or `Zeit [Europe/Berlin]`."""
    spaced = _AROUND_UTC.sub(" ", re.sub(r"[(\[](Z|Zulu)[)\]]", " UTC", text.translate(_MINUS)))
    offsets = re.findall(r"(?:utc|gmt)\s*[-+]\s?[\d:]+|(?<=[(\[])[-+][\d:]+(?=[)\]])", spaced, re.IGNORECASE)
    for name in (*offsets, *re.findall(r"[A-Za-z]+(?:/[\w+-]+)+", spaced)):
        if (zone := parse_zone(name, None)) is not None:
            return zone
    found = {word.upper() for word in words(spaced)}
    for region, names in _REGIONS.items():
        if found >= set(names[:2]) or found & set(names[2:]):
            return region
    return 0 if re.search(r"(?<![a-z])(utc|gmt)(?![a-z]|\s*[-+]\s?\d)", spaced, re.IGNORECASE) else None


def _doubt_notes(table: Table, setting: str) -> None:
    for number, note in table.notes:
        zone = exact_zone(note)
        if zone is None:
            zone = next((_REGION_OF[word] for word in re.findall(r"\w+", note) if word in _REGION_OF), None)
        offsets = set(_seasons(zone).values()) if isinstance(zone, str) else {zone}
        if zone is not None and offsets != set(_seasons(setting).values()):
            warnings.warn(
                f"{table.label}, row {number}: mentions another time zone than {setting}, in which the times "
                "are read; if they are in that one, set timezone for this file",
                TielineWarning,
                stacklevel=2,
            )
            return


@cache
def _seasons(zone: str) -> dict[str, int]:
    """The names of a zone's winter and summer time, and their offsets."""
    times = (datetime(2024, month, 15, tzinfo=ZoneInfo(zone)) for month in (1, 7))
    return {
        time.tzname() or "": int(offset.total_seconds())
        for time in times
        if (offset := time.utcoffset()) is not None
    }


def _winter_offset(zone: str) -> int:
    return min(_seasons(zone).values())

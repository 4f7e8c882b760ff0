"""What a file cannot say about itself. These are the keys of `[files.NAME]` in `case.toml`."""

from datetime import date, datetime
from itertools import chain
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

from pydantic import BeforeValidator, Field, field_validator

from tieline.networks.components import Name, Record
from tieline.simulations.files.units import parse_unit

SERIES_ONLY = ("name_column", "value_column", "unit", "step_minutes", "valid_range")


def _listed(given: Any) -> Any:
    if isinstance(given, list | tuple) and not given:
        raise ValueError("found an empty list; expected a header, or a list of them")
    return given if isinstance(given, list | tuple) else (given,)


Headers = Annotated[tuple[Name, ...], BeforeValidator(_listed)]


class SharedOptions(Record):
    """Options that can also be given once, under `[files]`, for every file."""

    encoding: str | None = None
    delimiter: Literal[",", ";", "\t", "|"] | None = None
    decimal: Literal[".", ","] | None = None
    timezone: str | None = None
    day_first: bool | None = None
    stamps: Literal["start", "end"] | None = None
    """Whether a time marks the start of its period, as is usual, or the end."""
    fill: Literal["linear", "previous", "zero"] | None = None
    start: datetime | date | None = None
    end: datetime | date | None = None
    """The first time that is not read."""

    @field_validator("encoding")
    @classmethod
    def _is_an_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode("utf-8" if name is None else name)
        except (LookupError, ValueError):
            raise ValueError(f"found {name!r}; expected an encoding such as 'cp1250'") from None
        return name

    @field_validator("timezone")
    @classmethod
    def _is_a_zone(cls, name: str | None) -> str | None:
        if name is not None and not is_zone(name):
            raise ValueError(f"found {name!r}; expected a time zone such as 'Europe/Oslo' or 'UTC'")
        return name


class ReadOptions(SharedOptions):
    """How to read one file."""

    file: Name | None = None
    sheet: Name | None = None
    header_row: Annotated[int, Field(ge=1, le=10_000)] | None = None
    columns: dict[str, Headers] = Field(default_factory=dict)
    """The file's header for each of Tieline's columns. A series sums several, and `-` flips a sign."""
    ignore_columns: tuple[str, ...] = ()
    time_column: Headers = ()
    name_column: Headers = ()
    """Of a long table, which has a row for each time and name. `columns` then holds names, not headers."""
    value_column: Headers = ()
    unit: Name | None = None
    step_minutes: Literal[5, 10, 15, 20, 30, 60] | None = None
    """The length of a period, where the file does not show it."""
    valid_range: tuple[float, float] | None = None
    """Values outside it, once converted, are gaps."""

    @field_validator("unit")
    @classmethod
    def _is_a_unit(cls, text: str | None) -> str | None:
        if text is not None and parse_unit(text) is None:
            raise ValueError(f"found {text!r}; expected a unit such as 'kW', 'MWh', 'share' or 'EUR/MWh'")
        return text

    @field_validator("valid_range", mode="before")
    @classmethod
    def _is_a_range(cls, ends: Any) -> Any:
        is_pair = isinstance(ends, list | tuple) and [type(end) in (int, float) for end in ends] == [True] * 2
        if ends is not None and not (is_pair and ends[0] <= ends[1]):
            raise ValueError(f"found {ends!r}; expected the least and the most, such as [500, 4500]")
        return ends

    @property
    def headers(self) -> list[str]:
        """The headers that these options name."""
        values = self.value_column if self.name_column else chain(*self.columns.values())
        return [*self.time_column, *self.name_column, *values]


def is_zone(name: str) -> bool:
    """Whether the time zone database has this name."""
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return False
    return True

"""What a file cannot say about itself. These are the keys of `[files.NAME]` in `case.toml`."""

from datetime import date, datetime
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator

from tieline.networks.components import Name, Record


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
    columns: dict[str, Name] = Field(default_factory=dict)
    """The file's header for each of Tieline's columns."""
    ignore_columns: tuple[str, ...] = ()
    time_column: Name | None = None


def is_zone(name: str) -> bool:
    """Whether the time zone database has this name."""
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return False
    return True

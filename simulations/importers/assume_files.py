"""An ASSUME scenario folder: one study case of its `config.yaml`, its tables and its series."""

from collections.abc import Collection
from dataclasses import dataclass, field
from math import isnan
from pathlib import Path
from typing import Any

import pandas as pd
import yaml
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from tieline.simulations.cases.error_messages import faults
from tieline.simulations.errors import InputError, suggestion
from tieline.simulations.files.cells import slug
from tieline.simulations.files.numbers import read_numbers
from tieline.simulations.files.options import ReadOptions
from tieline.simulations.files.pieces import Column, Layout
from tieline.simulations.files.series import read_series
from tieline.simulations.files.tables import Table, read_table
from tieline.simulations.files.text import decode, read_bytes
from tieline.simulations.files.units import split_unit

CONFIG = "config.yaml"
EMPTY = {"", "-", "n.a.", "none", "nan"}


class Market(BaseModel):
    product_type: str = "energy"
    market_mechanism: str = "pay_as_clear"
    maximum_bid_price: float | None = Field(default=None, gt=0, le=1e7)
    price_unit: str = "EUR/MWh"
    param_dict: dict[str, Any] | None = None


class StudyCase(BaseModel):
    """Among its other keys, one that has a table's name gives the table's file, or turns it off."""

    model_config = ConfigDict(extra="allow")

    time_step: str = "1h"
    markets_config: dict[str, Market] = Field(default_factory=dict)


@dataclass
class Row:
    """A unit, bus or line. `numbers` and `texts` lack the cells that are empty."""

    name: str
    place: str
    numbers: dict[str, float] = field(default_factory=dict)
    texts: dict[str, str] = field(default_factory=dict)
    may_bid: bool = False
    """Whether its table has any bidding column."""

    @property
    def strategies(self) -> dict[str, str]:
        """By the name of the market, in lower case."""
        bidding = {column: text for column, text in self.texts.items() if column.startswith("bidding_")}
        return {column.removeprefix("bidding_"): text for column, text in bidding.items() if text != "0"}


class Scenario:
    def __init__(self, path: Path, study_case: str | None, timezone: str | None) -> None:
        self.folder = path.parent if path.name == CONFIG else path
        if not self.folder.is_dir():
            raise InputError(f"{path}: no such folder; expected one with powerplant_units.csv")
        self._timezone = timezone
        self.study_cases = self._read_config()
        if study_case is not None and study_case not in self.study_cases:
            raise InputError(
                f"{CONFIG}: no study case {study_case!r}{suggestion(study_case, self.study_cases)}"
            )
        self.name = study_case or next(iter(self.study_cases), "")
        try:
            self.config = StudyCase.model_validate(self.study_cases.get(self.name, {}))
        except ValidationError as error:
            raise InputError(
                *(f"{CONFIG}, {'.'.join([self.name, *keys])}: {fault}" for keys, fault in faults(error))
            ) from None

    def _read_config(self) -> dict[str, Any]:
        if not (self.folder / CONFIG).exists():
            return {}
        try:
            config = yaml.safe_load(decode(read_bytes(self.folder / CONFIG, CONFIG), CONFIG, None))
        except (yaml.YAMLError, ValueError, RecursionError) as error:
            raise InputError(f"{CONFIG}: is no YAML: {' '.join(str(error).split())}") from None
        if not isinstance(config, dict) or not all(isinstance(case, dict) for case in config.values()):
            raise InputError(f"{CONFIG}: expected the settings of each study case under its name")
        return {str(name): case for name, case in config.items()}

    @property
    def steps_an_hour(self) -> float:
        try:
            step = pd.Timedelta(pd.tseries.frequencies.to_offset(self.config.time_step.lower()))
            return pd.Timedelta(hours=1) / step
        except (ValueError, ZeroDivisionError):
            raise InputError(
                f"{CONFIG}, time_step: found {self.config.time_step!r}; expected a step such as 15min or 1h"
            ) from None

    def path(self, table: str) -> Path | None:
        """Where a table should be; None if the study case turns it off."""
        name = (self.config.model_extra or {}).get(table, f"{table}.csv")
        if not isinstance(name, str | None):
            raise InputError(f"{CONFIG}, {table}: expected a file's name, or null")
        return None if name is None else self.folder / name

    def has(self, table: str) -> bool:
        return (path := self.path(table)) is not None and path.is_file()

    def _table(self, name: str, expected: Collection[str]) -> Table:
        if (path := self.path(name)) is None or not path.is_file():
            raise InputError(f"{self.folder}: found no {path.name if path else name}; ASSUME needs it too")
        return read_table(path, expected)

    def rows(self, name: str, numbers: Collection[str], required: Collection[str] = ()) -> list[Row]:
        """A table with names under `name`, or first. Columns that are not among `numbers` are text."""
        table = self._table(name, ["name", *numbers, *required])
        key = next((n for n, header in enumerate(table.headers) if slug(header) == "name"), 0)
        may_bid = any(slug(header).startswith("bidding_") for header in table.headers)
        _refuse_units(table, numbers)
        rows = [Row(text, table.place(at), may_bid=may_bid) for at, text in enumerate(table.texts(key))]
        for n, header in enumerate(table.headers):
            table.columns[n] = ["" if cell.lower() in EMPTY else cell for cell in table.columns[n]]
            if header in required:
                empty = (at for at, cell in enumerate(table.columns[n]) if not cell)
                table.report(n, ((at, "is empty; expected a value") for at in empty))
        for header in required:
            table.find(header)
        headers = {n: slug(header) for n, header in enumerate(table.headers) if n != key}
        numeric = [n for n, header in headers.items() if header in numbers]
        for n, column in zip(numeric, read_numbers(table, numeric), strict=True):
            for row, value in zip(rows, column.values.tolist(), strict=True):
                row.numbers |= {} if isnan(value) else {headers[n]: value}
        for n in (n for n in headers if n not in numeric):
            for row, text in zip(rows, table.texts(n), strict=True):
                row.texts |= {headers[n]: text} if text else {}
        if table.problems:
            raise InputError(*table.problems)
        return rows

    def constants(self, name: str, names: Collection[str]) -> dict[str, float] | None:
        """A series of one row holds at all times. None if it has more."""
        table = self._table(name, ["datetime", *names])
        if len(table.rows) != 1:
            return None
        _refuse_units(table, names)
        positions = {slug(header): n for n, header in enumerate(table.headers)}
        found = {name: positions[slug(name)] for name in names if slug(name) in positions}
        values = {}
        for (name, n), read in zip(found.items(), read_numbers(table, list(found.values())), strict=True):
            if abs(value := float(read.values[0])) <= 1e7:
                values[name] = value
            elif not read.refused[0]:
                table.report(n, [(0, f"found {table.columns[n][0]!r}; expected a number up to 1e7")])
        if table.problems:
            raise InputError(*table.problems)
        return values

    def series(self, name: str, names: Collection[str], *, is_price: bool = False) -> pd.DataFrame:
        """Hourly means; a frame with no columns if there is no such file."""
        if (path := self.path(name)) is None or not path.is_file():
            return pd.DataFrame()
        if is_price:
            _refuse_units(read_table(path, ["datetime", *names]), names)
        series = read_series(
            path.parent,
            [ReadOptions(file=path.name, timezone=self._timezone)],
            Layout(dict.fromkeys(names, Column()), long_steps="held" if is_price else "refused"),
        )
        if series.problems:
            raise InputError(*series.problems)
        return series.frame


def _refuse_units(table: Table, names: Collection[str]) -> None:
    """ASSUME would not find such a column, and nothing says that its unit is ASSUME's."""
    known = {slug(name): name for name in names}
    for n, header in enumerate(table.headers):
        if slug(header) not in known and (name := known.get(slug(split_unit(header)[0]))):
            raise InputError(f"{table.place(column=n)}: ASSUME's headers have no unit; expected {name!r}")

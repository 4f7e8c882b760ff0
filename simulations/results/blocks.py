"""Some consecutive hours of one design and episode: the unit in which a run is saved and resumed."""

import io
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from tieline.simulations.results.measures import Labels, Measures

SHORTFALLS = {
    "floor": pa.string(),
    "kind": pa.string(),
    "place": pa.string(),
    "mw": pa.float64(),
    "price": pa.float64(),
}


@dataclass(frozen=True, kw_only=True)
class Block:
    """The numbers of the tables, and what labels them.

    Attributes:
        labels: for each stretch with one population, its number of hours and its labels.
        measures: by table and column, all the rows.
        shortfalls: rows that start with their hour.
        reports: the users' DataCollector tables.
    """

    design: str
    episode: int
    hours: range
    labels: list[tuple[int, Labels]]
    measures: Measures
    shortfalls: list[list[Any]]
    reports: dict[str, pa.Table]
    state: Any = None
    """The agents and the design after the last hour, or None if they cannot be saved."""

    def write(self, file: IO[bytes]) -> None:
        head = {key: getattr(self, key) for key in ("design", "episode", "labels", "shortfalls", "state")}
        text = json.dumps({**head, "hours": [self.hours.start, self.hours.stop]})
        arrays: dict[str, Any] = {"head": np.frombuffer(text.encode(), np.uint8)}
        for table, columns in self.measures.items():
            arrays |= {f"{table}/{column}": values for column, values in columns.items()}
        for name, report in self.reports.items():
            pq.write_table(report, buffer := io.BytesIO())
            arrays[name] = np.frombuffer(buffer.getvalue(), np.uint8)
        np.savez(file, **arrays)

    @classmethod
    def read(cls, file: IO[bytes]) -> "Block":
        measures: Measures = {}
        reports = {}
        with np.load(file, allow_pickle=False) as arrays:
            head = json.loads(arrays["head"].tobytes())
            for key in arrays.files[1:]:
                table, _, column = key.partition("/")
                if column:
                    measures.setdefault(table, {})[column] = arrays[key]
                else:
                    reports[table] = pq.read_table(io.BytesIO(arrays[key].tobytes()))
        return cls(**{**head, "hours": range(*head["hours"])}, measures=measures, reports=reports)

    def table_names(self) -> Iterator[str]:
        yield from (*self.measures, "shortfalls", *self.reports)

    def table(self, name: str, times: pd.Index | None, only: Sequence[str] | None = None) -> pa.Table:
        """One tidy table. Every row starts with its design, episode, hour and, if the case has them, time."""
        if only and set(only) <= self.measures.get(name, {}).keys():
            return pa.table({column: self.measures[name][column] + 0.0 for column in only})
        if name == "shortfalls":
            hours = np.array([row[0] for row in self.shortfalls], np.int64)
            columns = {
                column: pa.array([row[k] for row in self.shortfalls], kind)
                for k, (column, kind) in enumerate(SHORTFALLS.items(), start=1)
            }
        elif name in self.reports:
            report = self.reports[name]
            hours, columns = (
                report["hour"].to_numpy(),
                {c: report[c] for c in report.column_names if c != "hour"},
            )
        else:
            hours, columns = self._labelled(name)
            columns |= {column: values + 0.0 for column, values in self.measures[name].items()}
        keys = {
            "design": pa.repeat(self.design, len(hours)),
            "episode": np.full(len(hours), self.episode),
            "hour": hours,
        }
        if isinstance(times, pd.DatetimeIndex):
            keys["time"] = pa.array(times[self.hours.start : self.hours.stop].as_unit("us")).take(
                hours - self.hours.start
            )
        table = pa.table({**keys, **columns})
        return table.select(only) if only else table

    def _labelled(self, name: str) -> tuple[np.ndarray, dict[str, Any]]:
        widths, parts = [], []
        for hours, labels in self.labels:
            width = len(next(iter(labels[name].values()), [""]))
            widths += [width] * hours
            rows = np.tile(np.arange(width), hours)
            parts.append({key: pa.array(text, pa.string()).take(rows) for key, text in labels[name].items()})
        return np.repeat(self.hours, widths), {
            key: pa.concat_arrays([p[key] for p in parts]) for key in parts[0]
        }

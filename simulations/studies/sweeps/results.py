"""The results of a sweep: a row for each point, design and seed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from math import nan
from typing import Any

import numpy as np
import pandas as pd

from tieline.networks.network import Floats
from tieline.simulations.errors import InputError, suggestion
from tieline.simulations.results.statistics import mean_interval, total_interval

OK, INFEASIBLE, FAILED = STATUSES = ("ok", "infeasible", "failed")
"""From the best to the worst."""
NUMBERS = (
    "energy",
    "reserve",
    "balancing",
    "total",
    "spill_mwh",
    "lost_load_mwh",
    "shortfall_mwh",
    "shortfall_hours",
)
LONGEST_CAUSE = 2000


@dataclass(kw_only=True)
class Row:
    """`numbers` follow `NUMBERS`. `samples` are the total cost of each draw or hour, where they are kept."""

    status: str
    cause: str = ""
    numbers: list[float] = field(default_factory=lambda: [nan] * len(NUMBERS))
    samples: list[float] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.cause = self.cause[:LONGEST_CAUSE].encode(errors="backslashreplace").decode()


class Sweep:
    """Costs over a grid of settings. They are for one hour, or summed over an episode.

    Attributes:
        table: a row a point, design and seed, with a column for each varied setting. `status` is `ok`,
            `infeasible` or `failed`, and `cause` says why.
        info: the grid, the other settings, the seeds and the versions.
    """

    def __init__(self, info: dict[str, Any], table: pd.DataFrame, samples: Sequence[Floats]) -> None:
        self.info, self.table = info, table.copy()
        self.original = table  # Summaries and files come from this, whatever the user does to `table`.
        self.samples = samples
        self._shape = (-1, len(info["designs"]), len(info["seeds"]))

    @classmethod
    def from_rows(cls, info: dict[str, Any], points: pd.DataFrame, rows: Sequence[Row]) -> "Sweep":
        designs, seeds = info["designs"], info["seeds"]
        table = points.loc[points.index.repeat(len(designs) * len(seeds))].reset_index(drop=True)
        table["design"] = [design for design in designs for _ in seeds] * len(points)
        table["seed"] = np.tile(np.array(seeds, np.int64), len(points) * len(designs))
        table[list(NUMBERS)] = np.array([row.numbers for row in rows], float) + 0.0
        table["status"], table["cause"] = [row.status for row in rows], [row.cause for row in rows]
        return cls(info, table, [np.asarray(row.samples, float) for row in rows])

    def _by_seed(self, column: str) -> np.ndarray:
        """By point, design and seed."""
        return self.original[column].to_numpy().reshape(self._shape)

    def _ranks(self) -> np.ndarray:
        """Each status's place in `STATUSES`, by point, design and seed."""
        return pd.Index(STATUSES).get_indexer(self.original["status"]).reshape(self._shape)

    def _labels(self) -> pd.DataFrame:
        columns = ["point", *self.info["grid"], "design"]
        return self.original[columns].iloc[:: self._shape[2]].reset_index(drop=True)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row a point and design: means over the seeds, and the worst seed's status and cause.

        If one seed has no costs the mean has none, since the mean of the rest would be biased.
        """
        means = {column: self._by_seed(column).mean(axis=2).ravel() for column in NUMBERS}
        worst = self._ranks().argmax(axis=2).ravel()
        rows = self.original[["status", "cause"]].iloc[np.arange(len(worst)) * self._shape[2] + worst]
        return pd.concat([self._labels().assign(**means), rows.reset_index(drop=True)], axis=1)

    def differences(self, baseline: str | None = None) -> pd.DataFrame:
        """At each point, each design's total less the baseline's, with a paired 95% interval.

        The baseline is by default the point's cheapest design, and a feasible one if there is any.
        `status` is the worse of the two designs'. The interval is over the seeds or, with one seed,
        over the draws or batches of hours.
        """
        names = self.info["designs"]
        if baseline is not None and baseline not in names:
            raise InputError(f"baseline: no design {baseline!r} here{suggestion(str(baseline), names)}")
        totals, ranks = self._by_seed("total"), self._ranks().max(axis=2)
        rows = []
        for point in range(len(totals)):
            base = self._cheapest(totals[point], ranks[point]) if baseline is None else names.index(baseline)
            for design in range(len(names)):
                interval = self._interval(point, design, base, totals[point, design] - totals[point, base])
                rows.append((names[base], *interval, STATUSES[ranks[point, [design, base]].max()]))
        columns = ["baseline", "difference", "low", "high", "status"]
        return pd.concat([self._labels(), pd.DataFrame(rows, columns=columns)], axis=1)

    def _cheapest(self, totals: Floats, ranks: np.ndarray) -> int:
        means, bounds = totals.mean(axis=1), [name in self.info["bounds"] for name in self.info["designs"]]
        return int(np.lexsort(np.array([means, ranks, bounds, np.isnan(means)]))[0])

    def _interval(self, point: int, design: int, base: int, by_seed: Floats) -> tuple[float, float, float]:
        if len(by_seed) > 1 or self.info["sample"] == "in-sample" or np.isnan(by_seed).any():
            return mean_interval(by_seed)
        first = point * self._shape[1]
        paired = self.samples[first + design] - self.samples[first + base]
        return total_interval(paired[None]) if self.info["sample"] == "episode" else mean_interval(paired)

    def tables(self) -> dict[str, pd.DataFrame]:
        """By the names of their files."""
        return {"table": self.original, "summary": self.summary, "differences": self.differences()}

    def rows(self) -> Mapping[int, Row]:
        numbers = self.original[list(NUMBERS)].to_numpy().tolist()
        parts = zip(self.original["status"], self.original["cause"], numbers, self.samples, strict=True)
        return {
            k: Row(status=status, cause=cause, numbers=values, samples=samples.tolist())
            for k, (status, cause, values, samples) in enumerate(parts)
        }

    def description(self) -> str:
        info, seeds = self.info, self.info["seeds"]
        what = f"{info['hours']:,} h from hour {info['first_hour']} (out-of-sample)"
        if info["sample"] != "episode":
            over = f"{info['draws']:,} fresh draws" if info["draws"] else "its scenarios"
            what = f"expected cost of hour {info['first_hour']} over {over} ({info['sample']})"
        return f"{what}, " + (f"mean of {len(seeds):,} seeds" if len(seeds) > 1 else f"seed {seeds[0]}")

    def __repr__(self) -> str:
        shown = self.summary[[*self.info["grid"], "design", "total", "status"]]
        return (
            f"<Sweep: {self.info['sample']}>\n{shown.round({'total': 2}).to_string(max_rows=30, index=False)}"
        )

"""The results of a run."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from tieline.networks import Bus, Line, Network
from tieline.simulations.errors import InputError, suggestion
from tieline.simulations.results.comparison import ACCOUNT, Comparison
from tieline.simulations.results.measures import COSTS, FLOORS
from tieline.simulations.results.statistics import total_interval

Pieces = Callable[[str, Sequence[str] | None], Iterator[pa.Table]]
"""Reads a table piece by piece, with all its columns or only some."""
TOTALS = {"spill_mw": "spill_mwh", "lost_load_mw": "lost_load_mwh", "shortfall_mw": "shortfall_mwh"}


class Results(Comparison):
    """Tidy tables, read when first used. Totals are sums over the hours, averaged over the episodes.

    `info` records the settings, seed, versions and network.
    """

    def __init__(self, info: dict[str, Any], pieces: Pieces) -> None:
        self.info, self.pieces = info, pieces
        self.bounds = tuple(name for name, own in info["design_details"].items() if own["sees_realized_wind"])

    def _read(self, name: str, columns: Sequence[str] | None = None) -> pd.DataFrame:
        if name not in self.info["tables"]:
            raise InputError(f"these results have no table {name!r}{suggestion(name, self.info['tables'])}")
        return pa.concat_tables(self.pieces(name, columns), promote_options="permissive").to_pandas()

    @cached_property
    def hours(self) -> pd.DataFrame:
        """Costs by floor, load, wind, spill, lost load and reserve, for the whole system."""
        return self._read("hours")

    @cached_property
    def agents(self) -> pd.DataFrame:
        """Each agent's schedule, reserve, output and spill."""
        return self._read("agents")

    @cached_property
    def buses(self) -> pd.DataFrame:
        """Load, lost load and energy prices."""
        return self._read("buses")

    @cached_property
    def lines(self) -> pd.DataFrame:
        """Scheduled and real-time flows, and losses."""
        return self._read("lines")

    @cached_property
    def reserves(self) -> pd.DataFrame:
        """Requirement, reserve held and its price, by area and direction."""
        return self._read("reserves")

    @cached_property
    def allocation(self) -> pd.DataFrame:
        """Each tie-line's use by energy, reserve and balancing, by direction."""
        return self._read("allocation")

    @cached_property
    def ledger(self) -> pd.DataFrame:
        """Revenue by floor, true cost and profit of agents, consumers, lines and the TSO."""
        return self._read("ledger")

    @cached_property
    def shortfalls(self) -> pd.DataFrame:
        """What gave way in infeasible hours."""
        return self._read("shortfalls")

    @cached_property
    def model_reports(self) -> pd.DataFrame:
        """What the run's `model_reporters` collected."""
        return self._read("model_reports")

    @cached_property
    def agent_reports(self) -> pd.DataFrame:
        """What the run's `agent_reporters` collected."""
        return self._read("agent_reports")

    @cached_property
    def network(self) -> Network:
        """The grid that was simulated."""
        grid = self.info["network"]
        return Network([Bus(**bus) for bus in grid["buses"]], [Line(**line) for line in grid["lines"]])

    def hourly_values(self, column: str) -> np.ndarray:
        """By design, episode and hour."""
        values = np.concatenate([piece[column].to_numpy() for piece in self.pieces("hours", [column])])
        return values.reshape(len(self.info["designs"]), self.info["episodes"], self.info["hours"])

    @cached_property
    def summary(self) -> pd.DataFrame:  # type: ignore[override]
        columns = {
            TOTALS.get(name, name): self.hourly_values(name).sum(axis=2).mean(axis=1)
            for name in (*COSTS, *TOTALS)
        }
        columns["shortfall_hours"] = (self.hourly_values("shortfall_mw") > 0).sum(axis=2).mean(axis=1)
        return pd.DataFrame(columns, index=pd.Index(self.info["designs"], name="design"))

    @cached_property
    def accounts(self) -> pd.DataFrame:  # type: ignore[override]
        keys, money = ["design", *ACCOUNT], [*FLOORS, "revenue", "cost", "profit"]
        total = None
        for piece in self.pieces("ledger", keys + money):
            sums = piece.to_pandas().groupby(keys, sort=False).sum()
            total = sums if total is None else pd.concat([total, sums]).groupby(keys, sort=False).sum()
        assert total is not None
        return (total / self.info["episodes"]).reset_index()

    def _difference(self, design: str, baseline: str) -> tuple[float, float, float]:
        totals, names = self.hourly_values("total"), self.info["designs"]
        return total_interval(totals[names.index(design)] - totals[names.index(baseline)])

"""The parts of a search for X: the designs that it tries, and the tables of its answer."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tieline.markets import Design, Market, Schedule
from tieline.markets.designs.search import score
from tieline.markets.designs.sequential import clear_in_sequence
from tieline.networks import Network
from tieline.networks.network import Floats
from tieline.simulations.results.results import Results


@dataclass(frozen=True, kw_only=True, eq=False)
class Allocation:
    """The case's own X (`current`), the `best-fixed` X for the period, and the `hourly` best X.

    Attributes:
        summary: by policy. `expected_cost`, `expected_saving` and `expected_shortfall_mwh` are
            in-sample, at offered prices.
            `realized_cost`, `realized_saving` with its 95% interval `low` to `high`, and
            `lost_load_mwh` are out-of-sample. Savings are against `current`, in $ for the period.
        shares: X by tie-line: `current`, `best_fixed`, and the `hourly_min`, `_mean` and `_max`.
        hourly: the hourly policy's `reserve_share` by hour and line.
        curve: every fixed X that was tried, a column a line, with its `expected_cost` and the
            number of `infeasible_hours`.
        results: the run of the three policies, with all its tables.
    """

    summary: pd.DataFrame
    shares: pd.DataFrame
    hourly: pd.DataFrame
    curve: pd.DataFrame
    results: Results

    def __repr__(self) -> str:
        return f"<Allocation>\n{self.shares.round(3).to_string()}\n{self.summary.round(2).to_string()}"


class FixedShares(Design):
    """Sequential, with these X by line in place of the TSO's."""

    def __init__(self, network: Network, shares: Floats) -> None:
        self.shares = {network.lines[k].name: float(shares[k]) for k in np.flatnonzero(network.is_tie)}

    def clear(self, market: Market) -> Schedule:
        shares = np.array([self.shares.get(line.name, 0.0) for line in market.network.lines])
        return clear_in_sequence(market, market.open_gate(reserve=True), shares)


class Assessed(Design):
    """Another design, with the expected cost of its last hour on record."""

    def __init__(self, design: Design) -> None:
        self.design, self.options = type(design).__name__, dict(vars(design))  # Recorded in results.
        self._design = design
        self._last: dict[str, float] = {}

    def clear(self, market: Market) -> Schedule:
        schedule = self._design.clear(market)
        expected = market.expectation(schedule)
        self._last = {
            "expected_cost": expected.cost,
            "expected_shortfall_mwh": expected.shortfall_mwh + sum(s.mw for s in schedule.shortfalls),
            "score": score(market, schedule, expected),
        }
        return schedule

    def last_hour(self) -> dict[str, float]:
        return self._last


EXPECTED = {
    "expected_cost": lambda model: model.design.last_hour()["expected_cost"],
    "expected_shortfall_mwh": lambda model: model.design.last_hour()["expected_shortfall_mwh"],
}
REPORTERS = {**EXPECTED, "score": lambda model: model.design.last_hour()["score"]}


def hourly_shares(results: Results) -> pd.DataFrame:
    """X is NaN in an hour when the line is out."""
    table = results.allocation[results.allocation["design"] == "hourly"]
    sums = table.groupby([key for key in ("hour", "time", "line") if key in table])[
        ["reserved_mw", "capacity_mw"]
    ].sum()
    return (sums["reserved_mw"] / sums["capacity_mw"]).rename("reserve_share").reset_index()


def policy_summary(results: Results) -> pd.DataFrame:
    sums = results.model_reports.groupby("design", sort=False)[list(EXPECTED)].sum()
    expected = sums["expected_cost"]
    extra = results.differences("current")
    columns = {
        "expected_cost": expected,
        "expected_saving": expected["current"] - expected,
        "expected_shortfall_mwh": sums["expected_shortfall_mwh"],
        "realized_cost": results.costs["total"],
        "realized_saving": 0.0 - extra["difference"],
        "low": 0.0 - extra["high"],
        "high": 0.0 - extra["low"],
    }
    return (
        pd.DataFrame(columns)
        .join(results.summary[["lost_load_mwh", "shortfall_hours"]])
        .rename_axis("policy")
    )

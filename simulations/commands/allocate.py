"""How much of each tie-line to keep for reserves under the sequential design."""

import os
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tieline.markets import Design, Market, Schedule
from tieline.markets.designs import SequentialOptimalShare
from tieline.markets.designs.search import Search, score
from tieline.markets.designs.sequential import clear_in_sequence
from tieline.networks import Network
from tieline.networks.network import Floats
from tieline.simulations.commands.run import run
from tieline.simulations.episodes.fingerprint import case_fingerprint
from tieline.simulations.episodes.period import When, period
from tieline.simulations.episodes.selection import Strategies, create_design
from tieline.simulations.episodes.system import CaseLike, system_of
from tieline.simulations.errors import InputError, TielineWarning
from tieline.simulations.results.folder import refuse_others, write_csv_files
from tieline.simulations.results.results import Results
from tieline.simulations.studies.runs import Progress

STEPS = 20
TYPICAL_TRIALS = 45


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
        self.last_hour: dict[str, float] = {}

    def clear(self, market: Market) -> Schedule:
        schedule = self._design.clear(market)
        expected = market.expectation(schedule)
        self.last_hour = {
            "expected_cost": expected.cost,
            "expected_shortfall_mwh": expected.shortfall_mwh + sum(s.mw for s in schedule.shortfalls),
            "score": score(market, schedule, expected),
        }
        return schedule


EXPECTED = {
    "expected_cost": lambda model: model.design.last_hour["expected_cost"],
    "expected_shortfall_mwh": lambda model: model.design.last_hour["expected_shortfall_mwh"],
}
REPORTERS = {**EXPECTED, "score": lambda model: model.design.last_hour["score"]}


def allocate(
    case: CaseLike,
    *,
    hours: int | None = None,
    start: When | None = None,
    end: When | None = None,
    seed: int = 0,
    per_line: bool = False,
    strategies: Strategies | None = None,
    out: str | os.PathLike | None = None,
    progress: Progress | None = None,
) -> Allocation:
    """Find the best fixed X for the period and the best X of each hour, and what each saves.

    Both minimize expected cost over the scenarios, and avoid infeasible hours first. Each fixed X is
    tried in a whole episode, so storage and ramps respond to it. It is one X for all tie-lines or, with
    `per_line`, one for each, which takes several times as long. The other arguments are those of `run`.
    """
    system = system_of(case)
    network, span = system.network, period(system, start=start, end=end, hours=hours)
    ties = np.flatnonzero(network.is_tie)
    if not len(ties):
        raise InputError(f"{system.case.name}: no line joins two areas, so there is nothing to allocate")
    if out is not None:  # The search is long, so a folder that the run would refuse is refused first.
        known = {"case": case_fingerprint(system.case), "first_hour": span.start, "hours": len(span)}
        refuse_others(Path(out), "run", {**known, "seed": seed}, partial=True)
    names = [network.lines[k].name for k in ties]
    options: dict[str, Any] = {
        "start": span.start,
        "hours": len(span),
        "seed": seed,
        "strategies": strategies,
    }
    trials: list[list[float]] = []

    def cost(shares: Floats) -> float:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", TielineWarning)
            trial = run(
                system.case, Assessed(FixedShares(network, shares)), model_reporters=REPORTERS, **options
            )
        reports = trial.model_reports
        infeasible = (reports["expected_shortfall_mwh"] > 0).sum()
        trials.append([*shares[ties], reports["expected_cost"].sum(), infeasible])
        if progress is not None:
            progress(
                len(trials), len(trials) + max(TYPICAL_TRIALS - len(trials), 0) + 2 * TYPICAL_TRIALS // 3
            )
        return float(reports["score"].sum())

    search = Search(cost, system.reserve_share)
    (search.scan_each if per_line else search.scan)(ties, STEPS)
    policies = {
        "current": FixedShares(network, system.reserve_share),
        "best-fixed": FixedShares(network, search.best),
        "hourly": create_design(system.case, SequentialOptimalShare),
    }
    results = run(
        system.case,
        {name: Assessed(design) for name, design in policies.items()},
        model_reporters=EXPECTED,
        out=out,
        progress=progress and (lambda done, total: progress(3 * total + 2 * done, 5 * total)),
        **options,
    )
    hourly = _hourly_shares(results)
    shares = pd.DataFrame(
        {"current": system.reserve_share[ties], "best_fixed": search.best[ties]}, index=names
    )
    spread = hourly.groupby("line")["reserve_share"].agg(["min", "mean", "max"]).add_prefix("hourly_")
    curve = pd.DataFrame(trials, columns=[*names, "expected_cost", "infeasible_hours"])
    answer = Allocation(
        summary=_summary(results),
        shares=shares.join(spread).rename_axis("line"),
        hourly=hourly,
        curve=curve.sort_values(names, ignore_index=True),
        results=results,
    )
    if out is not None:
        tables = {"summary": answer.summary.reset_index(), "shares": answer.shares.reset_index()}
        write_csv_files(Path(out), {**tables, "hourly": hourly, "curve": answer.curve}, prefix="allocate-")
    for policy, mwh in answer.summary["expected_shortfall_mwh"].loc[lambda mwh: mwh > 0].items():
        warnings.warn(
            f"{policy}: expects shortfalls of {mwh:,.1f} MWh; the search avoids them before it saves cost, "
            "and the costs carry no penalty for them",
            TielineWarning,
            stacklevel=2,
        )
    return answer


def _hourly_shares(results: Results) -> pd.DataFrame:
    """X is NaN in an hour when the line is out."""
    table = results.allocation[results.allocation["design"] == "hourly"]
    sums = table.groupby([key for key in ("hour", "time", "line") if key in table])[
        ["reserved_mw", "capacity_mw"]
    ].sum()
    return (sums["reserved_mw"] / sums["capacity_mw"]).rename("reserve_share").reset_index()


def _summary(results: Results) -> pd.DataFrame:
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

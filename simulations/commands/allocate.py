"""How much of each tie-line to keep for reserves under the sequential design."""

import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tieline.markets.designs import SequentialOptimalShare
from tieline.markets.designs.search import Search
from tieline.networks.network import Floats
from tieline.simulations.commands.run import run
from tieline.simulations.episodes.fingerprint import case_fingerprint
from tieline.simulations.episodes.period import When, period
from tieline.simulations.episodes.selection import Strategies, create_design
from tieline.simulations.episodes.system import CaseLike, system_of
from tieline.simulations.errors import InputError, TielineWarning
from tieline.simulations.results.folder import refuse_others, write_csv_files
from tieline.simulations.studies import allocation
from tieline.simulations.studies.allocation import Allocation, Assessed, FixedShares
from tieline.simulations.studies.runs import Progress

STEPS = 20
TYPICAL_TRIALS = 45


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
                system.case,
                Assessed(FixedShares(network, shares)),
                model_reporters=allocation.REPORTERS,
                **options,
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
        model_reporters=allocation.EXPECTED,
        out=out,
        progress=progress and (lambda done, total: progress(3 * total + 2 * done, 5 * total)),
        **options,
    )
    hourly = allocation.hourly_shares(results)
    shares = pd.DataFrame(
        {"current": system.reserve_share[ties], "best_fixed": search.best[ties]}, index=names
    )
    spread = hourly.groupby("line")["reserve_share"].agg(["min", "mean", "max"]).add_prefix("hourly_")
    curve = pd.DataFrame(trials, columns=[*names, "expected_cost", "infeasible_hours"])
    answer = Allocation(
        summary=allocation.policy_summary(results),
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

"""A sweep's report: one HTML file that needs nothing else."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tieline.simulations.phrases import counted, dollars, listed, number
from tieline.simulations.reports import sweep_charts as charts
from tieline.simulations.reports.headline import CENT, Answer
from tieline.simulations.reports.markup import Design, Table, design_cells, inline, write_page
from tieline.simulations.reports.provenance import facts_table, plugin_text, settings_toml
from tieline.simulations.studies.sweeps.grid import spelled
from tieline.simulations.studies.sweeps.results import FAILED, INFEASIBLE, OK, Sweep

MOST_CHARTS, MOST_SLICES, MOST_ROWS = 8, 3, 300


def write_sweep_report(sweep: Sweep, path: str | os.PathLike) -> Path:
    info, cells = sweep.info, design_cells(sweep.info["designs"], sweep.info["bounds"])
    differences = sweep.differences()
    leads = _leads(sweep, differences)
    baseline = differences["baseline"].value_counts(sort=False).idxmax()
    against = sweep.differences(str(baseline))
    varied = [key for key, values in info["grid"].items() if len(values) > 1]
    figures = []
    for key in varied[:MOST_CHARTS]:
        lines, count = charts.slices(sweep, key, MOST_SLICES)
        svg = inline(charts.cost_against(sweep, key, lines, against), f"Cost against {key}")
        figures.append({"key": key, "svg": svg, "shown": len(lines), "count": count})
    faults = sweep.original[sweep.original["status"] != OK].sort_values("status", kind="stable")
    return write_page(
        path,
        "sweep.html",
        info=info,
        description=sweep.description(),
        answer=_answer(sweep, leads),
        ranking=_ranking(sweep, leads, cells),
        figures=figures,
        uncharted=varied[MOST_CHARTS:],
        baseline=baseline,
        has_intervals=len(cells) > 1 and bool(differences["low"].notna().any()),
        costs=_costs(sweep, differences, cells),
        cost_count=len(differences),
        faults=_faults(sweep, faults, cells),
        fault_count=len(faults),
        facts=_facts(info),
        settings=settings_toml(info),
    )


def _leads(sweep: Sweep, differences: pd.DataFrame) -> pd.DataFrame:
    """A row for each point where at least two market designs are feasible.

    `best` is the cheapest design, `lead` its saving on the next, and `low` the lowest end of its intervals.
    """
    rivals = differences[
        (differences["status"] == OK)
        & (differences["design"] != differences["baseline"])
        & ~differences["design"].isin(sweep.info["bounds"])
        & ~differences["baseline"].isin(sweep.info["bounds"])
    ]
    return rivals.groupby("point").agg(
        best=("baseline", "first"), lead=("difference", "min"), low=("low", "min")
    )


def _answer(sweep: Sweep, leads: pd.DataFrame) -> Answer:
    summary, info = sweep.summary, sweep.info
    points = int(summary["point"].iloc[-1]) + 1
    won, details = leads[leads["lead"] >= CENT], []
    if len(won):
        wins = won["best"].value_counts()
        best, own = wins.index[0], won["lead"][won["best"] == wins.index[0]]
        where = "" if points == 1 else f" at all {points:,} points"
        where = where if len(own) == points else f" at {len(own):,} of {points:,} points"
        unsure = int((won["low"] < CENT).sum())
        verdict = "cost least" if unsure else "is cheapest"
        headline = f"{best} {verdict}{where}: {_span(own)} less than the next design."
        if unsure == len(won):
            headline = f"No clear winner: {best} cost least{where}, which may be chance."
        if len(wins) > 1:
            others = listed([f"{name} at {count:,}" for name, count in wins.iloc[1:].items()])
            details.append(f"The cheapest at the other points: {others}.")
        if won["low"].isna().all():
            details.append("There are no confidence intervals: they need more seeds, draws or hours.")
        else:
            details.append(
                f"At {len(won) - unsure:,} of {counted(len(won), 'point')} with a cheapest design, "
                "its 95% intervals against all the other feasible designs exclude zero."
                + f" At the other {unsure:,}, its lead may be chance."
                * (0 < unsure < len(won))
            )
        if tied := len(leads) - len(won):
            details.append(
                f"At {counted(tied, 'point')}, the cheapest designs are within a cent of each other."
            )
        if alone := points - len(leads):
            details.append(
                f"At {counted(alone, 'point')}, fewer than two designs are feasible, so none is ranked."
            )
    elif len(leads):
        headline = "The cheapest designs cost the same wherever they can be compared."
    else:
        feasible = summary[summary["status"] == OK]
        spans = [
            f"{name} costs {_span(own)}" for name, own in feasible.groupby("design", sort=False)["total"]
        ]
        headline = f"{listed(spans)}." if spans else "No design is feasible at any point."
        details.append("No point has two feasible market designs to compare.")
    details += [
        f"{name} sees the realized wind, so it is a lower bound and is not ranked." for name in info["bounds"]
    ]
    return Answer(headline, details, _cautions(sweep))


def _span(values: pd.Series) -> str:
    low, high = (dollars(end).replace(" ", "\N{NO-BREAK SPACE}") for end in (values.min(), values.max()))
    return low if low == high else f"{low} to {high}"


def _cautions(sweep: Sweep) -> list[str]:
    info, status = sweep.info, sweep.original["status"]
    cautions = []
    if failed := int((status == FAILED).sum()):
        cautions.append(
            f"Failed: {failed:,} of {counted(len(status), 'row')}. They have no costs and are not ranked."
        )
    if infeasible := int((status == INFEASIBLE).sum()):
        costs = "They have no costs" if info["strict"] else "Their costs carry no penalty for the shortfalls,"
        cautions.append(
            f"Infeasible: {infeasible:,} of {counted(len(status), 'row')}. {costs} and they are not ranked."
        )
    if info["sample"] == "in-sample":
        cautions.append(
            "These costs are in-sample: they favour a design that cleared against the very same scenarios."
        )
    if info["sample"] == "episode" and len(info["seeds"]) > 1 and info["actual_wind"]:
        cautions.append(
            "Every seed meets the case's same actual wind, so the intervals say nothing of other weather."
        )
    if info["sample"] == "episode" and len(info["seeds"]) == 1 and 1 < info["hours"] < 120:
        cautions.append(
            "The intervals come from stretches shorter than a day, which are seldom independent, "
            "so they may be too narrow. More seeds give firmer ones."
        )
    return cautions


def _digits(sweep: Sweep) -> int:
    return 0 if sweep.summary["total"].abs().max() >= 1e5 else 2


def _ranking(sweep: Sweep, leads: pd.DataFrame, cells: dict[str, Design]) -> Table:
    rows: list[list[str | Design]] = []
    for name, own in sweep.summary.groupby("design", sort=False):
        wins = ((leads["best"] == name) & (leads["lead"] >= CENT)).sum()
        feasible = own["total"][own["status"] == OK]
        counts = [wins, *((own["status"] == status).sum() for status in (INFEASIBLE, FAILED))]
        ends = (number(end, _digits(sweep)) for end in (feasible.min(), feasible.max()))
        rows.append([cells[str(name)], *(f"{count:,}" for count in counts), *ends])
    points = [f"{what} (points)" for what in ("Cheapest", "Infeasible", "Failed")]
    return Table(["Design", *points, "Lowest feasible cost ($)", "Highest ($)"], rows)


def _costs(sweep: Sweep, differences: pd.DataFrame, cells: dict[str, Design]) -> Table:
    keys, digits = list(sweep.info["grid"]), _digits(sweep)
    has_intervals = bool(differences["low"].notna().any())
    rows: list[list[str | Design]] = []
    shown = (table.head(MOST_ROWS).to_dict("records") for table in (sweep.summary, differences))
    for row, gap in zip(*shown, strict=True):
        above, low, high = (number(gap[key], digits, sign="+") for key in ("difference", "low", "high"))
        against = [above, "" if np.isnan(gap["low"]) else f"{low} to {high}"]
        against = ["", ""] if gap["baseline"] == row["design"] else against
        labels: list[str | Design] = [*(str(row[key]) for key in keys), cells[row["design"]], row["status"]]
        costs = [number(row["total"], digits), number(row["lost_load_mwh"], 1)]
        rows.append([*labels, *costs, *against[: 1 + has_intervals]])
    header = [*keys, "Design", "Status", "Total ($)", "Lost load (MWh)", "Above the cheapest ($)"]
    return Table(header + ["95% interval ($)"] * has_intervals, rows, left=len(keys) + 2)


def _faults(sweep: Sweep, faults: pd.DataFrame, cells: dict[str, Design]) -> Table:
    keys = list(sweep.info["grid"])
    rows: list[list[str | Design]] = [
        [
            *(str(row[key]) for key in keys),
            cells[row["design"]],
            str(row["seed"]),
            row["status"],
            row["cause"],
        ]
        for row in faults.head(MOST_ROWS).to_dict("records")
    ]
    return Table([*keys, "Design", "Seed", "Status", "Cause"], rows, left=len(keys) + 4)


def _facts(info: dict[str, Any]) -> Table:
    def some(values: list[Any]) -> str:
        more = len(values) - 100
        return ", ".join(map(spelled, values[:100])) + f", and {more:,} more" * (more > 0)

    scope = [
        *([key, some(values)] for key, values in info["grid"].items()),
        ["Kind", info["sample"] + ", strict" * info["strict"]],
        ["First hour", str(info["first_hour"])],
        ["Seeds", some(info["seeds"])],
    ]
    strategies = [[f"Strategy for {key}", plugin_text(given)] for key, given in info["strategies"].items()]
    return facts_table(info, scope, strategies)

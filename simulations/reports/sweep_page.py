"""A sweep's report: one HTML file that needs nothing else."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tieline.simulations.phrases import number
from tieline.simulations.reports import sweep_charts as charts
from tieline.simulations.reports.markup import Design, Table, design_cells, inline, write_page
from tieline.simulations.reports.provenance import facts_table, plugin_text, settings_toml
from tieline.simulations.reports.sweep_answer import answer, is_ranked, leads_of, measures
from tieline.simulations.studies.sweeps.grid import spelled
from tieline.simulations.studies.sweeps.results import CENT, FAILED, INFEASIBLE, OK, Sweep

MOST_CHARTS, MOST_SLICES, MOST_ROWS = 8, 3, 300


def write_sweep_report(sweep: Sweep, path: str | os.PathLike) -> Path:
    info, cells = sweep.info, design_cells(sweep.info["designs"], sweep.info["bounds"])
    differences = sweep.leading_differences()
    leads = leads_of(sweep, differences)
    baseline = differences["baseline"].value_counts(sort=False).idxmax()
    against = sweep.leading_differences(str(baseline))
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
        answer=answer(sweep, leads),
        is_expected=sweep.lead == "expected",
        counts_penalty=sweep.counts_penalty,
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


def _digits(sweep: Sweep) -> int:
    return 0 if sweep.summary["total"].abs().max() >= 1e5 else 2


def _ranking(sweep: Sweep, leads: pd.DataFrame, cells: dict[str, Design]) -> Table:
    column, unit = sweep.cost_column(), sweep.currency
    rows: list[list[str | Design]] = []
    for name, own in sweep.summary.groupby("design", sort=False):
        wins = ((leads["best"] == name) & (leads["lead"] >= CENT)).sum()
        costs = own[column][is_ranked(sweep, own, column)]
        counts = [wins, *((own["status"] == status).sum() for status in (INFEASIBLE, FAILED))]
        ends = (number(end, _digits(sweep)) for end in (costs.min(), costs.max()))
        rows.append([cells[str(name)], *(f"{count:,}" for count in counts), *ends])
    points = [f"{what} (points)" for what in ("Cheapest", "Infeasible", "Failed")]
    return Table(["Design", *points, f"Lowest cost ({unit})", f"Highest ({unit})"], rows)


def _costs(sweep: Sweep, differences: pd.DataFrame, cells: dict[str, Design]) -> Table:
    keys, digits = list(sweep.info["grid"]), _digits(sweep)
    has_intervals, unit = bool(differences["low"].notna().any()), sweep.currency
    (name, cost, lost), *others = measures(sweep)
    rows: list[list[str | Design]] = []
    shown = (table.head(MOST_ROWS).to_dict("records") for table in (sweep.summary, differences))
    for row, gap in zip(*shown, strict=True):
        above, low, high = (number(gap[key], digits, sign="+") for key in ("difference", "low", "high"))
        against = [above, "" if np.isnan(gap["low"]) else f"{low} to {high}"]
        against = ["", ""] if gap["baseline"] == row["design"] else against
        labels: list[str | Design] = [*(str(row[key]) for key in keys), cells[row["design"]], row["status"]]
        costs = [number(row[cost], digits), number(row[lost], 1)]
        beside = [number(row[other.cost], digits) for other in others]
        rows.append([*labels, *costs, *against[: 1 + has_intervals], *beside])
    header = [*keys, "Design", "Status", f"{name.title()} ({unit})", "Lost load (MWh)"]
    header += [f"Above the cheapest ({unit})", f"95% interval ({unit})"][: 1 + has_intervals]
    return Table(header + [f"{other.name.title()} ({unit})" for other in others], rows, left=len(keys) + 2)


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

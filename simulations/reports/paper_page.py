"""The page that `tieline reproduce` writes."""

import os
from collections.abc import Mapping
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from tieline.simulations.phrases import number
from tieline.simulations.reports import paper_charts
from tieline.simulations.reports.markup import Design, Table, inline, write_page
from tieline.simulations.reports.provenance import versions_text
from tieline.simulations.reports.style import DESIGN_COLOURS
from tieline.simulations.studies.paper.case_study import LIGHT_LOAD_MW, PEAK_LOAD_MW, CaseStudy
from tieline.simulations.studies.paper.claims import FAILS, HOLDS, UNDECIDED, judge
from tieline.simulations.studies.sweeps.results import Sweep

DESCRIPTIONS = {
    "figure-1": "Expected cost against wind penetration",
    "figure-2": "Expected cost over link capacity and X",
    "figure-1-out-of-sample": "Out-of-sample cost against wind penetration",
    "link-value": "The value of one more MW of link",
}


class Reproduction(CaseStudy):
    """The paper's case study, computed. Costs are expected, in $ for one hour.

    Attributes:
        claims: each claim with its rule, its verdict and the evidence.
        penetration: figure 1, the in-sample cost by penetration and design.
        allocation: figure 2, the sequential design's in-sample cost by link capacity and X.
        locus, light_load_locus: the best X at each capacity, at figure 2's load and at figure 1's.
        out_of_sample: figure 1 against fresh draws, with 95% intervals.
        link_value: what one more MW of link saves, by case, capacity and design.
    """

    def __init__(self, sweeps: Mapping[str, Sweep]) -> None:
        super().__init__(sweeps)
        self.claims = judge(self)

    def figures(self) -> dict[str, Figure]:
        """`figure-1`, `figure-2`, `figure-1-out-of-sample` and `link-value`, drawn anew."""
        return {
            "figure-1": paper_charts.penetration(self.penetration),
            "figure-2": paper_charts.allocation(self.allocation, self.locus),
            "figure-1-out-of-sample": paper_charts.out_of_sample(self.out_of_sample),
            "link-value": paper_charts.link_value(self.link_value),
        }

    def __repr__(self) -> str:
        return f"<Reproduction>\n{self.claims[['name', 'verdict']].to_string(index=False)}"


def headline(found: Reproduction) -> str:
    verdicts = found.claims["verdict"][found.claims["source"] != "not in the paper"]
    held, failed, open_ = (int((verdicts == verdict).sum()) for verdict in (HOLDS, FAILS, UNDECIDED))
    rest = [f"{failed} {'does' if failed == 1 else 'do'} not"] * bool(failed)
    rest += [f"{open_} cannot be decided"] * bool(open_)
    return (
        "; ".join([f"Under our assumptions, {held} of the paper's {len(verdicts)} claims hold", *rest]) + "."
    )


def write_paper_report(found: Reproduction, path: str | os.PathLike) -> Path:
    info, fresh = found.sweeps["penetration"].info, found.sweeps["out-of-sample"].info
    return write_page(
        path,
        "paper.html",
        headline=headline(found),
        claims=found.claims.to_dict("records"),
        figures={name: inline(figure, DESCRIPTIONS[name]) for name, figure in found.figures().items()},
        penetration=_by_design(found.penetration, "total", 0, Penetration=_percent(found.penetration)),
        infeasible=found.penetration[~found.penetration["feasible"]].to_dict("records"),
        locus=_locus(found.locus),
        out_of_sample=_out_of_sample(found.out_of_sample),
        link_value=_by_design(
            found.link_value,
            "value_per_mw",
            3,
            Case=found.link_value["case"],
            Capacity=found.link_value["link_capacity_mw"].map("{:,.0f} MW".format),
        ),
        loads=[f"{mw:,.10g}" for mw in (LIGHT_LOAD_MW, PEAK_LOAD_MW)],
        seed=info["seeds"][0],
        seeds=len(fresh["seeds"]),
        draws=f"{fresh['draws']:,}",
        versions=versions_text(info),
    )


def _design(name: str) -> Design:
    return Design(name, DESIGN_COLOURS[name])


def _percent(table: pd.DataFrame) -> pd.Series:
    return table["penetration"].map("{:.0%}".format)


def _marked(value: float, digits: int, feasible: bool) -> str:
    return "infeasible: " * (not feasible) + number(value, digits)


def _by_design(table: pd.DataFrame, column: str, digits: int, **labels: pd.Series) -> Table:
    """A row for each combination of the labels, and a column a design."""
    rows = [
        [*key, *(_marked(value, digits, ok) for value, ok in zip(own[column], own["feasible"], strict=True))]
        for key, own in table.assign(**labels).groupby(list(labels), sort=False)
    ]
    return Table([*labels, *map(_design, table["design"].unique())], rows, left=len(labels))


def _locus(locus: pd.DataFrame) -> Table:
    header = [
        "Link (MW)",
        "Best X",
        "X within 0.01% of its cost",
        "Cost ($/h)",
        "Saving on the worst X ($/h)",
    ]
    rows = [
        [
            *(number(row.link_capacity_mw), f"{row.reserve_share:.0%}"),
            " to ".join(dict.fromkeys(f"{share:.0%}" for share in (row.near_from, row.near_to))),
            *(number(row.total), number(row.saving_over_worst)),
        ]
        for row in locus.itertuples()
    ]
    return Table(header, rows, left=0)


def _out_of_sample(table: pd.DataFrame) -> Table:
    rows: list[list[str | Design]] = []
    for row in table.itertuples():
        above, low, high = (
            number(v, sign="+") for v in (row.above_stochastic, row.above_low, row.above_high)
        )
        interval = f"{low} to {high}" + " (includes 0)" * (row.above_low <= 0 <= row.above_high)
        against = ["", ""] if row.design == "stochastic" else [above, interval]
        cost, lost = _marked(row.total, 0, row.feasible), number(row.lost_load_mwh, 2)
        rows.append([f"{row.penetration:.0%}", _design(row.design), cost, *against, lost])
    header = ["Penetration", "Design", "Cost ($/h)", "Above stochastic ($/h)", "95% interval ($/h)"]
    return Table([*header, "Lost load (MWh/h)"], rows, left=2)

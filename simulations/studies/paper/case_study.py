"""The sweeps of the case study, and the tables made from them. Costs are expected, in $ for one hour."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import prod
from typing import Any

import pandas as pd

from tieline.simulations.episodes.selection import PAPER_DESIGNS
from tieline.simulations.results.statistics import mean_interval
from tieline.simulations.studies.sweeps.results import OK, Sweep

PENETRATION, CAPACITY, SHARE = "wind.penetration", "network.link_capacity_mw", "market.reserve_share"
FIGURE_1_CASE, FIGURE_2_CASE = "two-area", "two-area-penalizing"
LIGHT_LOAD_MW, PEAK_LOAD_MW = 1683.85, 2850.0
FIGURE_2_PENETRATION = 0.24


@dataclass(frozen=True)
class Part:
    """One sweep. It is in-sample unless it has `draws`."""

    case: str
    grid: dict[str, Any]
    designs: tuple[str, ...] = PAPER_DESIGNS
    seeds: int = 1
    draws: int | None = None

    @property
    def size(self) -> int:
        return prod(map(len, self.grid.values())) * len(self.designs) * self.seeds


def _with_one_more(capacities: tuple[int, ...]) -> list[int]:
    return [mw + more for mw in capacities for more in (0, 1)]


_TWENTIETHS = [k / 20 for k in range(21)]
_LINKS = _with_one_more((0, 25, 50, 100, 200, 300, 400, 600))
PLAN = {
    "penetration": Part(FIGURE_1_CASE, {PENETRATION: _TWENTIETHS}),
    "allocation": Part(
        FIGURE_2_CASE, {CAPACITY: list(range(50, 601, 50)), SHARE: _TWENTIETHS}, ("sequential",)
    ),
    "light-load": Part(
        FIGURE_2_CASE,
        {
            "load.scale": [LIGHT_LOAD_MW / PEAK_LOAD_MW],
            PENETRATION: [FIGURE_2_PENETRATION],
            CAPACITY: [200, 400],
            SHARE: _TWENTIETHS[::2],
        },
        ("sequential",),
    ),
    "link": Part(FIGURE_1_CASE, {CAPACITY: _LINKS}),
    "link-penalizing": Part(FIGURE_2_CASE, {CAPACITY: _LINKS}),
    "out-of-sample": Part(
        FIGURE_1_CASE, {PENETRATION: [0.15, 0.3, 0.45, 0.6, 0.75, 0.9]}, seeds=8, draws=500
    ),
}
NAMES = {PENETRATION: "penetration", CAPACITY: "link_capacity_mw", SHARE: "reserve_share"}
COLUMNS = ["energy", "reserve", "balancing", "total", "lost_load_mwh", "shortfall_mwh", "feasible", "cause"]
CENT = 0.01
NEAR = 1e-4
"""A share counts as nearly the best if it costs at most this fraction more."""


def costs(sweep: Sweep, *keys: str) -> pd.DataFrame:
    table = sweep.summary.assign(feasible=sweep.summary["status"] == OK)
    return table[[*keys, "design", *COLUMNS]].rename(columns=NAMES)


def locus(surface: pd.DataFrame) -> pd.DataFrame:
    """The feasible X of least cost at each capacity, and the least X among equals."""
    rows = []
    for capacity, own in surface[surface["feasible"]].groupby("link_capacity_mw"):
        total = own.set_index("reserve_share")["total"].sort_index()
        best = total.index[total <= total.min() + CENT][0]
        near = total.index[total <= total.min() + NEAR * abs(total.min())]
        rows.append((capacity, best, total[best], near[0], near[-1], total.max() - total[best]))
    columns = ["link_capacity_mw", "reserve_share", "total", "near_from", "near_to", "saving_over_worst"]
    return pd.DataFrame(rows, columns=columns)


def out_of_sample(sweep: Sweep) -> pd.DataFrame:
    """Means over the seeds with 95% intervals, and each design's paired difference from the stochastic."""
    table = costs(sweep, PENETRATION)
    by_seed = sweep.table["total"].to_numpy().reshape(len(table), -1)
    table[["low", "high"]] = [mean_interval(totals)[1:] for totals in by_seed]
    paired = sweep.differences("stochastic")[["difference", "low", "high"]]
    table[["above_stochastic", "above_low", "above_high"]] = paired.to_numpy()
    return table


def link_value(sweeps: Mapping[str, Sweep]) -> pd.DataFrame:
    """What one more MW saves, by case. Each sweep's capacities come in pairs, 1 MW apart."""
    tables = []
    for case, sweep in sweeps.items():
        table = costs(sweep, CAPACITY)
        base = table[table["link_capacity_mw"].isin(sweep.info["grid"][CAPACITY][::2])]
        more = table.assign(link_capacity_mw=table["link_capacity_mw"] - 1)
        both = base.merge(more, on=["link_capacity_mw", "design"], suffixes=("", "_more"))
        both = both.assign(
            case=case,
            value_per_mw=both["total"] - both["total_more"],
            feasible=both["feasible"] & both["feasible_more"],
        )
        tables.append(both[["case", "link_capacity_mw", "design", "total", "value_per_mw", "feasible"]])
    return pd.concat(tables, ignore_index=True)


class CaseStudy:
    """The tables that the figures and the claims rest on."""

    def __init__(self, sweeps: Mapping[str, Sweep]) -> None:
        self.sweeps = sweeps
        self.penetration = costs(sweeps["penetration"], PENETRATION)
        self.allocation = costs(sweeps["allocation"], CAPACITY, SHARE)
        self.locus = locus(self.allocation)
        self.light_load_locus = locus(costs(sweeps["light-load"], CAPACITY, SHARE))
        self.out_of_sample = out_of_sample(sweeps["out-of-sample"])
        links = (sweeps["link"], sweeps["link-penalizing"])
        self.link_value = link_value({sweep.info["case"]: sweep for sweep in links})

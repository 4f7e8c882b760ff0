"""Verdicts follow the data: in a made-up world every claim holds, and one change breaks each."""

from types import SimpleNamespace

import pandas as pd
import pytest

from tieline.simulations.studies.paper.case_study import locus
from tieline.simulations.studies.paper.claims import CLAIMS, judge

DESIGNS = ["stochastic", "cooptimized", "sequential"]


def tidy(rows, index, columns, names):
    table = pd.DataFrame.from_dict(rows, orient="index", columns=names).rename_axis(index)
    return (
        table.melt(var_name=columns, value_name="total", ignore_index=False)
        .reset_index()
        .assign(feasible=True)
    )


def surface(rows):
    table = tidy(rows, "link_capacity_mw", "reserve_share", [0.0, 0.25, 0.5, 1.0])
    share = table["reserve_share"] = table["reserve_share"].astype(float)
    return table.assign(energy=0.0, reserve=10 - share, balancing=table["total"] - 10 + share)


def verdicts(wind=(), grid=(), light=(1, 2, 3, 4), link=(1, 2, 3), interval=(1, 2), infeasible=None):
    by_wind = {0.2: [99, 100, 101], 0.45: [79, 80, 81], 0.6: [60, 70, 75], 0.8: [50, 72, 78], **dict(wind)}
    allocation = surface({100: [90, 85, 80, 70], 200: [88, 70, 60, 65], **dict(grid)})
    low, high = interval
    found = SimpleNamespace(
        penetration=tidy(by_wind, "penetration", "design", DESIGNS),
        allocation=allocation,
        locus=locus(allocation),
        light_load_locus=locus(surface({200: light})),
        link_value=tidy({100: link}, "link_capacity_mw", "design", DESIGNS).assign(case="a"),
        out_of_sample=tidy({0.2: [1, 2, 3]}, "penetration", "design", DESIGNS).assign(
            above_low=[0, low, 5], above_high=[0, high, 6]
        ),
    )
    found.penetration["feasible"] = found.penetration["penetration"] != infeasible
    return judge(found).set_index("name")["verdict"]


BREAKS = {
    "stochastic-cheapest": {"wind": {0.2: [100.5, 100, 101]}},
    "stochastic-falls": {"wind": {0.8: [61, 72, 78]}},
    "deterministic-alike": {"wind": {0.45: [79, 80, 82]}},
    "cooptimized-ahead": {"wind": {0.6: [60, 70, 71]}},
    "deterministic-rise": {"wind": {0.8: [50, 69, 78]}},
    "capacity-helps": {"grid": {200: [91, 70, 60, 65]}},
    "share-helps": {"grid": {100: [90, 91, 80, 70]}},
    "share-overshoots": {"grid": {200: [88, 70, 60, 59]}},
    "optimum-exists": {"grid": {200: [50, 70, 60, 65]}},
    "optimum-moves": {"light": (3, 2, 1, 4)},
    "ranking-stays": {"link": (1, 3, 2)},
    "out-of-sample": {"interval": (-2, -1)},
}


def test_all_can_hold():
    assert set(verdicts()) == {"holds"}


@pytest.mark.parametrize("name", [claim.name for claim in CLAIMS])
def test_each_can_fail(name):
    assert verdicts(**BREAKS[name])[name] == "does not hold"


def test_an_interval_around_zero_decides_nothing():
    assert verdicts(interval=(-1, 1))["out-of-sample"] == "undecided"


def test_infeasible_points_are_no_evidence():
    assert set(verdicts(wind={0.9: [40, 30, 20]}, infeasible=0.9)) == {"holds"}


def test_the_locus_skips_infeasible_points_and_takes_the_least_of_equal_shares():
    table = surface({100: [1, 50_000, 50_000, 50_004]})
    table.loc[table["reserve_share"] == 0, "feasible"] = False
    assert locus(table).iloc[0].tolist() == [100, 0.25, 50_000, 0.25, 1.0, 4]

"""The designs that allocate tie-line capacity."""

import ast
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from trading_cases import DESIGNS, column, farm, one_bus, requirements, two_buses, unit

import tieline.markets
from tieline.markets.designs import CooptimizedAreas, SequentialAnticipative, SequentialMarketBased
from tieline.markets.designs.search import Search
from tieline.networks import Bus, Line, Network
from tieline.simulations import (
    Case,
    InputError,
    TielineWarning,
    allocate,
    check_design,
    evaluate,
    load_case,
    run,
)


def north_and_south(needs, *, north_needs=(0, 0), south_energy=30, **series):
    """Reserve costs 1 in the north and 8 in the south. Energy costs 10 in the north. The link is 100 MW."""
    units = [
        unit("n", 900, 10, up=(200, 1), down=(200, 1)),
        unit("s", 900, south_energy, bus="s", up=(200, 8), down=(200, 8)),
    ]
    return two_buses(
        units, 400, 400, link={"capacity_mw": 100}, settings=requirements(N=north_needs, S=needs), **series
    )


def split(case, design):
    """Forward and backward MW for reserve, and the scheduled flow."""
    results = run(case, design, hours=1)
    return [*results.allocation["reserved_mw"], results.lines["schedule_mw"].item()]


@pytest.mark.parametrize("design", DESIGNS)
def test_each_design_conforms(design):
    check_design(design, hours=2)


def test_designs_import_only_the_public_interface():
    for path in (Path(tieline.markets.__file__).parent / "designs").glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("tieline"):
                if not node.module.startswith("tieline.markets.designs"):
                    assert node.module == "tieline.markets", path
                    assert {alias.name for alias in node.names} <= set(tieline.markets.__all__), path
            elif isinstance(node, ast.Attribute) and node.attr.startswith("_"):
                assert ast.unparse(node.value) == "self", path


@pytest.mark.parametrize(
    ("needs", "south_energy", "expected"),
    [
        ((30, 0), 30, [0, 0, 100]),  # Up reserve for the south would displace energy worth 20 to save 7.
        ((30, 0), 15, [30, 0, 70]),  # Here the energy is worth only 5.
        ((0, 30), 30, [0, 30, 100]),  # Down reserve needs room northwards, which is free.
        ((30, 0), 1, [30, 0, -100]),  # With energy flowing north, it is the other way round.
        ((0, 30), 1, [0, 0, -100]),
    ],
)
def test_cooptimized_areas_respects_direction(needs, south_energy, expected):
    assert split(north_and_south(needs, south_energy=south_energy), "cooptimized-areas") == pytest.approx(
        expected
    )


def test_shared_reserve_counts_twice_down_to_the_system_requirement():
    case = north_and_south((30, 0), north_needs=(30, 0), south_energy=1)
    designs = {"exchange": CooptimizedAreas(), "sharing": CooptimizedAreas(sharing=True)}
    for system_mw, expected in ((20, [60, 30]), (45, [60, 45])):
        hours = run(case.with_settings({"requirements.system.up_mw": system_mw}), designs, hours=1).hours
        assert list(hours["reserve_up_mw"]) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("needs", "south_energy", "options", "expected"),
    [
        ((30, 0), 30, {}, [0, 0, 100]),  # Southwards is worth 20 + 1, and reserve saves 7.
        ((30, 0), 15, {}, [10, 0, 90]),  # Worth 5 + 1, so it is bought up to the cap.
        ((30, 0), 15, {"cap": 0.5}, [30, 0, 70]),
        ((30, 0), 15, {"markup": 2.5}, [0, 0, 100]),
        ((0, 30), 30, {}, [0, 10, 100]),  # Northwards costs the mark-up alone, and takes nothing from energy.
    ],
)
def test_the_market_based_auction_buys_capacity_by_direction(needs, south_energy, options, expected):
    case = north_and_south(needs, south_energy=south_energy)
    assert split(case, SequentialMarketBased(**options)) == pytest.approx(expected)


def test_the_market_based_value_is_the_spread_of_the_day_before():
    south = [400.0, 0.0] + [400.0] * 22 + [0.0, 400.0]  # With no load in the south, the spread is 0.
    reserved = run(north_and_south((30, 0), load={"s": south}), "sequential-market-based").allocation
    assert column(reserved, "reserved_mw", direction="forward")[[0, 1, 24, 25]] == pytest.approx(
        [0, 10, 0, 10]
    )


@pytest.mark.parametrize(("south_energy", "expected"), [(30, [0, 0, 100]), (15, [30, 30, 70])])
def test_the_optimal_share_weighs_reserve_against_energy(south_energy, expected):
    case = north_and_south((30, 0), south_energy=south_energy)
    assert split(case, "sequential-optimal-share") == pytest.approx(expected, abs=0.1)


def test_the_search_finds_a_narrow_valley_far_from_the_start():
    search = Search(lambda x: 100 + min(abs(x[0] - 0.1), 8 * abs(x[0] - 0.823) - 0.05), np.array([0.1]))
    search.scan(np.array([0]), 20)
    assert search.best == pytest.approx([0.823], abs=1e-3)


@pytest.mark.parametrize(
    ("name", "best_share", "best_both"),
    [
        ("two-area-45", 27_806, 27_458),
        ("two-area-65", 26_144, 21_790),
        ("two-area-penalizing", 82_772, 80_871),
    ],
)
def test_the_searches_reach_an_independent_global_search(reference, name, best_share, best_both):
    designs = ["stochastic", "sequential-optimal-share", "sequential-anticipative"]
    ideal, share, both = evaluate(reference / name, designs).costs["total"]
    assert share <= best_share + 1
    assert ideal <= both <= best_both * 1.0005


def test_the_anticipative_cost_is_that_of_the_unchanged_markets(reference):
    case = load_case(reference / "three-area-meshed")
    chosen = evaluate(case, SequentialAnticipative(trials=20))
    settings = {
        f"requirements.areas.{row.area}.{row.direction}_mw": row.required_mw
        for row in chosen.reserves.itertuples()
    }
    for row in chosen.allocation.itertuples():
        settings[f"lines.{row.line}.reserve_share"] = row.reserved_mw / row.capacity_mw
    plain = evaluate(case.with_settings(settings), "sequential")
    assert plain.costs.to_numpy() == pytest.approx(chosen.costs.to_numpy())


def test_anticipative_requirements_keep_to_the_floor(reference):
    designs = {
        "rule": "sequential",
        "free": SequentialAnticipative(trials=10),
        "floored": SequentialAnticipative(floor_share=0.8, floor_mw=200, trials=10),
    }
    required = (
        evaluate(reference / "two-area-65", designs).reserves.groupby("design")["required_mw"].agg(list)
    )
    floor = np.maximum(0.8 * np.array(required["rule"]), 200)
    assert (np.array(required["free"]) < floor).any()
    assert (np.array(required["floored"]) >= floor - 1e-9).all()


def test_perfect_information_dispatches_the_realized_wind_and_is_marked():
    case = one_bus(
        [unit("g", 200, 10, up=(99, 1), down=(99, 1)), farm("w", 50)], [80, 80], wind_actual={"w": [20, 95]}
    )
    results = run(case, ["perfect-information", "cooptimized"])
    assert column(results.hours, "total", design="perfect-information") == pytest.approx([600, 0])
    assert results.bounds == ("perfect-information",)
    assert set(results.differences()["baseline"]) == {"cooptimized"}


def test_the_stochastic_allocation_is_the_most_that_a_scenario_adds_to_the_flow():
    assets = [unit("n", 500, 10, up=(99, 1), down=(99, 1)), farm("w", 50, bus="s")]
    case = two_buses(assets, 100, 100, link={"capacity_mw": 200})
    case = replace(case, scenarios=pd.DataFrame({"probability": [0.5, 0.5], "w": [0.2, 0.7]}))
    assert split(case, "stochastic") == pytest.approx([30, 20, 50])


def test_allocate_finds_the_fixed_and_the_hourly_share():
    # The link is full in two hours, where X costs 20 a MW to save 7, and idle in the third.
    answer = allocate(
        north_and_south((30, 0), load={"s": [400, 400, 0]}).with_settings({"reserve_share": 0.2})
    )
    assert answer.shares.loc["link", ["current", "best_fixed"]].tolist() == [0.2, 0]
    assert list(answer.hourly["reserve_share"]) == pytest.approx([0, 0, 0.3], abs=1e-3)
    saving = 2 * 20 * 13 - 20 * 7
    for kind in ("expected_saving", "realized_saving"):
        assert list(answer.summary[kind]) == pytest.approx([0, saving, saving + 30 * 7], abs=1)
    assert answer.curve["expected_cost"].min() == pytest.approx(answer.summary["expected_cost"]["best-fixed"])


def test_allocate_by_line_gives_each_its_own_share():
    """B and C each need 30 MW of A's reserve. B's link is full of energy, and C's is idle."""
    network = Network(
        [Bus(name=name, area=name, load_mw=400 * (name == "B")) for name in "ABC"],
        [Line(name=f"to {end}", from_bus="A", to_bus=end, kind="hvdc", capacity_mw=100) for end in "BC"],
    )
    units = [unit("A", 900, 10, bus="A", up=(99, 1)), *(unit(b, 900, 30, bus=b, up=(99, 8)) for b in "BC")]
    case = Case(network=network, assets=units).with_settings(requirements(A=(0, 0), B=(30, 0), C=(30, 0)))
    shares = allocate(case, hours=1, per_line=True).shares["best_fixed"]
    assert list(shares) == pytest.approx([0, 0.3], abs=1e-3)


def test_allocate_needs_a_tie_line():
    with pytest.raises(InputError, match="no line joins two areas"):
        allocate(one_bus([unit("g", 9, 9)], 5))


def test_allocate_reports_shortfalls_beside_the_cost_and_saves_its_answer(tmp_path):
    """When load is low, 5 MW of down reserve an area cannot absorb the surplus."""
    reserve = {"up": (5, 1), "down": (5, 1)}
    settings = {"load.forecast_error": 0.1, "wind.scenarios": 20, **requirements(N=(5, 5), S=(5, 5))}
    units = [unit("a", 300, 10, **reserve), unit("b", 300, 30, bus="s", **reserve)]
    case = two_buses(units, 100, 100, link={"capacity_mw": 50}, settings=settings)
    with pytest.warns(TielineWarning, match="shortfalls"):
        answer = allocate(case, hours=1, out=tmp_path)
        expected = evaluate(case, "sequential").summary.iloc[0]
    current = answer.summary.loc["current"]
    assert current["expected_cost"] == pytest.approx(expected["total"])
    assert current["expected_shortfall_mwh"] == pytest.approx(expected["shortfall_mwh"])
    assert answer.curve["infeasible_hours"].min() == 1
    saved = pd.read_csv(tmp_path / "allocate-shares.csv", index_col="line")
    assert saved["best_fixed"].to_dict() == pytest.approx(answer.shares["best_fixed"].to_dict())

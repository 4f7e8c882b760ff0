"""Hand-worked hours: awards, ties and shortfalls."""

import pytest
from trading_cases import column, farm, one_bus, requirements, two_buses, unit

from tieline.markets import ShortfallError
from tieline.simulations import TielineWarning, evaluate, load_case, run

PAPER = ["stochastic", "cooptimized", "sequential"]


@pytest.mark.parametrize("design", PAPER)
def test_equal_offers_share_pro_rata(design):
    agents = run(one_bus([unit("a", 100, 10), unit("b", 300, 10)], 200), design, hours=1).agents
    assert list(agents["schedule_mw"]) == pytest.approx([50, 150])


def test_a_minimum_runs_and_blocks_fill_in_order():
    stepped = unit("a", 100, 30, minimum_mw=20, blocks=[(30, 10), (50, 40)])
    results = run(one_bus([stepped, unit("b", 60, 25)], 120), hours=1)
    assert list(results.costs["total"]) == pytest.approx([20 * 30 + 30 * 10 + 60 * 25 + 10 * 40] * 3)
    assert list(results.buses["day_ahead_price"]) == pytest.approx([40] * 3)


def test_the_sequential_auction_ignores_the_energy_that_reserve_displaces():
    units = [unit("cheap", 100, 10, up=(50, 1)), unit("dear", 100, 30, up=(50, 2))]
    costs = run(one_bus(units, 100, needs=(20, 0)), ["cooptimized", "sequential"], hours=1).costs
    assert list(costs.loc["cooptimized"]) == pytest.approx([1000, 40, 0, 1040])
    # Balancing cannot undo it: the dear unit holds no down reserve.
    assert list(costs.loc["sequential"]) == pytest.approx([800 + 600, 20, 0, 1420])


def test_x_is_withheld_day_ahead_and_open_in_real_time():
    units = [unit("n", 500, 10, up=(99, 0.1)), unit("s", 500, 30, bus="s", down=(99, 0.1))]
    settings = requirements(N=(40, 0), S=(0, 40)) | {"reserve_share": 0.25}
    results = run(
        two_buses(units, 0, 300, link={"capacity_mw": 100}, settings=settings), "sequential", hours=1
    )
    assert results.lines[["schedule_mw", "flow_mw"]].to_numpy().tolist() == [pytest.approx([75, 100])]
    assert results.costs["balancing"].item() == pytest.approx(25 * (10 - 30))


def test_wind_beyond_the_reserves_is_spilled_or_sheds_load():
    assets = [unit("g", 200, 10, up=(10, 1), down=(10, 1)), farm("w", 50)]
    case = one_bus(assets, [150, 150], needs=(10, 10), wind_actual={"w": [20, 90]})
    hours = run(case, "cooptimized").hours
    assert list(hours["lost_load_mw"]) == pytest.approx([20, 0])
    assert list(hours["spill_mw"]) == pytest.approx([0, 30])
    assert list(hours["balancing"]) == pytest.approx([100 + 20_000, -100])


@pytest.mark.parametrize("design", PAPER)
def test_an_infeasible_hour_is_recorded_and_leaves_the_others_alone(design):
    case = one_bus([unit("g", 100, 10)], [50, 130, 50])
    with pytest.warns(TielineWarning, match="infeasible in 1 hour"):
        results = run(case, design)
    (row,) = results.shortfalls.to_dict("records")
    assert (row["hour"], row["floor"], row["place"], row["mw"]) == (1, "day-ahead", "n", pytest.approx(30))
    assert list(results.hours["total"]) == pytest.approx([500, 1000 + 30_000, 500])
    with pytest.raises(ShortfallError, match=r"hour 1.*energy deficit of 30 MW at n"):
        run(case, design, strict=True)


@pytest.mark.parametrize(("design", "place"), [("cooptimized", "system"), ("sequential", "N")])
def test_a_reserve_shortfall_names_its_requirement(design, place):
    with pytest.warns(TielineWarning):
        short = run(one_bus([unit("g", 100, 10, up=(5, 1))], 50, needs=(20, 0)), design, hours=1).shortfalls
    assert short[["kind", "place", "mw"]].to_numpy().tolist() == [["up reserve shortfall", place, 15]]


@pytest.mark.parametrize("design", ["cooptimized", "sequential"])
def test_a_feasible_hour_buys_what_costs_more_than_a_shortfall(design):
    results = run(one_bus([unit("g", 100, 5000, up=(30, 9000))], 50, needs=(20, 0)), design, hours=1)
    assert results.shortfalls.empty
    assert column(results.hours, "total") == pytest.approx([50 * 5000 + 20 * 9000])


def test_the_sequential_design_fails_at_90_percent_wind():
    with pytest.warns(TielineWarning, match="sequential: infeasible"):
        result = evaluate(load_case("two-area", settings={"penetration": 0.9}))
    assert set(result.shortfalls["design"]) == {"sequential"}

"""Storage and reservoirs that the auction schedules."""

import pytest
from pytest import approx
from trading_cases import DESIGNS, column, farm, one_bus, reserve, unit

from tieline.agents import Storage
from tieline.simulations import run

UNITS = [unit("base", 100, 10), unit("peak", 200, 50)]


def day(store, load, design="cooptimized", units=UNITS, **more):
    settings = {"market.horizon_hours": 24} | more.pop("settings", {})
    fields = {"name": "store", "bus": "n", "power_mw": 40, "energy_mwh": 100} | store
    return run(one_bus([*units, Storage(**fields)], load, settings=settings, **more), design)


def of_store(results, name):
    return column(results.agents, name, agent="store")


@pytest.mark.parametrize("design", DESIGNS)
def test_every_design_shifts_energy_and_ends_where_it_began(design):
    results = day({"charge_efficiency": 0.8}, [50, 150], design)
    assert of_store(results, "output_mw") == approx([-40, 32])
    assert of_store(results, "stored_mwh") == approx([82, 50])
    assert results.summary[["total", "drawdown"]].iloc[0].tolist() == approx(
        [900 + 1000 + 18 * 50, 0], abs=1e-6
    )


def test_a_water_value_decides_what_is_kept():
    results = day({"charge_mw": 0, "energy_value": 30, "inflow_mw": 10}, [50, 150, 50])
    assert of_store(results, "output_mw") == approx([0, 40, 0])
    assert results.summary["drawdown"].item() == approx(10 * 30)


def test_a_full_reservoir_spills_only_what_it_cannot_use():
    results = day({"charge_mw": 0, "initial_share": 1}, [20, 150], storage_inflow={"store": [70, 10]})
    assert of_store(results, "output_mw") == approx([20, 10])
    assert of_store(results, "stored_mwh") == approx([100, 100])


@pytest.mark.parametrize("design", ["sequential", "cooptimized-areas"])
def test_a_reservoir_that_balancing_draws_on_spills_less(design):
    lake = {"power_mw": 20, "charge_mw": 0, "energy_mwh": 40, "initial_share": 1, "end_share": 0}
    results = day(
        lake | {"reserve_up_mw": 10},
        [100] * 5,
        design,
        storage_inflow={"store": [30] * 3 + [0, 0]},
        required_up={"N": [10] * 3 + [0, 0]},
        load_actual={"n": [110] * 3 + [100, 100]},
    )
    assert of_store(results, "output_mw") == approx([20] * 5)
    assert of_store(results, "stored_mwh") == approx([40, 40, 40, 20, 0])


def test_a_cycle_chooses_its_first_level_and_pays_its_losses():
    results = day({"cyclic": True, "initial_share": 0, "loss_per_hour": 0.5}, [110, 20])
    assert of_store(results, "output_mw") == approx([10, -20])
    assert of_store(results, "stored_mwh") == approx([0, 20], abs=1e-6)
    assert results.summary["drawdown"].item() == approx(0, abs=1e-6)


def test_a_store_that_is_paid_to_discharge_earns_on_all_that_it_cycles():
    results = day({"wear_cost": -1}, [50, 50])
    assert results.costs["total"].item() == approx(1000 - 80)


@pytest.mark.parametrize("design", ["cooptimized", "sequential"])
def test_reserve_is_backed_by_energy(design):
    store = {"charge_mw": 0, "initial_share": 0.2, "discharge_efficiency": 0.5, **reserve(up=(40, 0))}
    units = [unit("base", 200, 10, up=(50, 5))]
    results = day(store, [50, 50], design, units, needs=(30, 0))
    assert of_store(results, "reserve_up_mw") == approx([10, 10])


def test_a_drained_store_pays_for_what_it_cannot_deliver():
    """The lull takes 25 of the 30 MWh that hour 1 was to sell. The peaker's reserve makes that up, at 50."""
    store = {"charge_mw": 0, "initial_share": 0.3, "energy_value": 20, **reserve(up=(40, 0))}
    units = [unit("base", 100, 10), unit("peak", 200, 50, up=(30, 1)), farm("wind", 30)]
    results = day(store, [100, 180], units=units, needs=(30, 0), wind_actual={"wind": [5, 30]})
    assert of_store(results, "schedule_mw") == approx([0, 30], abs=1e-6)
    assert of_store(results, "output_mw") == approx([25, 5])
    assert column(results.ledger, "balancing", account="store") == approx([25 * 20, -25 * 50])
    assert results.ledger.groupby("hour")["revenue"].sum().to_numpy() == approx(0, abs=1e-6)


def test_the_stochastic_design_does_not_take_stored_energy_for_free():
    """Stored energy is worth more than gas costs, so its free reserve is not worth using."""
    store = {"energy_value": 60, "charge_mw": 0, **reserve(up=(40, 0))}
    units = [unit("gas", 300, 20, up=(100, 0), down=(100, 0)), farm("wind", 30)]
    assert of_store(day(store, [100, 100], "stochastic", units), "stored_mwh") == approx([50, 50])

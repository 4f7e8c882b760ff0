"""Prices are made by known strategies, and `calibrate` must find bids that give them."""

import json
from dataclasses import replace

import numpy as np
import pytest
from trading_cases import one_bus, unit

from tieline.agents import Markup, Scarcity, Storage, WindFarm
from tieline.simulations import (
    InputError,
    MarketModel,
    TielineWarning,
    backtest,
    calibrate,
    load_case,
    run,
    save_case,
)
from tieline.simulations.cli import main
from tieline.simulations.studies.history.merit_orders import Stacks

TRUTH = {
    "all": Scarcity(markups={0.2: -5, 0.8: 15}),
    "technology:Gas": Scarcity(markups={0.2: 3, 0.8: 23}),
}


def priced(case, strategies, design="sequential"):
    buses = run(case, design, strategies=strategies).buses
    prices = buses.pivot(index="hour", columns="bus", values="day_ahead_price")
    return replace(case, price_actual=prices.set_axis(case.times))


def test_known_markups_are_found_on_a_congested_grid_despite_gaps(meshed):
    case = priced(meshed, TRUTH)
    case = replace(case, price_actual=case.price_actual.mask(np.random.default_rng(0).random((120, 4)) < 0.2))
    fitted = calibrate(case, until=96)
    errors = backtest(fitted.case, start=96).errors
    assert errors["mae"].mean() < 0.1 * errors["merit_order_mae"].mean()
    assert fitted.case.assets == case.assets
    assert "Gas in S" in fitted.markups.index


@pytest.mark.slow
@pytest.mark.parametrize("horizon", [1, 24])
def test_the_error_reported_is_the_auctions_own_with_storage_wind_and_reserve(meshed, horizon):
    store = Storage(name="store", bus="s", power_mw=30, energy_mwh=120, charge_efficiency=0.8)
    farm = WindFarm(name="farm", bus="n1", capacity_mw=40, alpha=20, beta=20)
    units = [unit.replace(reserve_up_mw=10, reserve_down_mw=10, reserve_up_price=2) for unit in meshed.assets]
    case = replace(meshed, assets=[*units, store, farm], load=meshed.load.iloc[:48])
    markups = {"technology:Gas": Markup(markup=0.3), "technology:Coal": Markup(markup=0.2)}
    case = priced(case.with_settings({"horizon_hours": horizon}), markups, "cooptimized")
    fitted = calibrate(case, "cooptimized", until=48)
    with pytest.warns(TielineWarning, match="48 of these hours come before"):
        errors = backtest(fitted.case, "cooptimized").errors
    assert errors["mae"].mean() == pytest.approx(fitted.mae)
    assert fitted.mae < 0.3 * fitted.mae_before


def test_later_prices_change_no_fitted_number(small):
    def fitted(first_changed):
        actual = small.price_actual.copy()
        actual.iloc[first_changed:] *= 3
        return calibrate(replace(small, price_actual=actual), until="2021-01-01T06:00").case.settings

    assert fitted(6) == fitted(48) != fitted(5)


def test_no_agent_sees_an_actual_price(small):
    case = calibrate(small, until=24).case
    tables = [run(own, "cooptimized", hours=4).buses for own in (case, replace(case, price_actual=None))]
    assert tables[0].equals(tables[1])
    assert tables[0]["day_ahead_price"].tolist() == pytest.approx([22, 46, 22, 46], abs=0.1)


def test_the_stacks_foresee_the_auctions_prices_in_a_merit_order(meshed):
    case = meshed.with_settings({"zonal": True, "link_capacity_mw": 1000})
    before = MarketModel(case, strategies={"all": Scarcity()})
    after = MarketModel(case, strategies={"all": Scarcity(), "technology:Coal": Scarcity(markups={0: 24.5})})
    group = np.array([asset.technology == "Coal" for asset in case.assets]) - 1
    hours, moves = [], []
    for _ in range(30):
        before.step(), after.step()
        hours.append(Stacks.of(before.outcome, group, (0, 0, 0), np.eye(2), np.zeros(2)))
        moves += list(after.outcome.schedule.price - before.outcome.schedule.price)
    stacks = Stacks.joined(hours)
    assert stacks.weights @ stacks.move(stacks.margin + 24.5 * (stacks.group == 0)) == pytest.approx(moves)
    assert len(set(np.round(moves, 6))) > 3


def test_an_agents_own_strategy_stays_and_a_broader_one_gives_way(small):
    rules = {"mine": {"use": "markup", "agent": "gas"}, "Coal": {"use": "withholding", "technology": "Coal"}}
    with pytest.warns(TielineWarning, match="strategies.Coal: its generators and farms get the fitted"):
        once = calibrate(small.with_settings({"strategies": rules}), until=8).case
    assert {name: rule.use for name, rule in once.settings.strategies.items()} == {
        "mine": "markup",
        "Coal": "scarcity",
    }
    assert calibrate(once, until=8).case.settings == once.settings


def test_agents_with_no_technology_are_fitted_together(small, tmp_path):
    case = replace(small, assets=[unit.replace(technology="") for unit in small.assets])
    fitted = calibrate(case, until=24, out=tmp_path)
    assert list(fitted.markups.index) == ["no technology"] and fitted.mae < 0.5
    assert load_case(tmp_path).settings == fitted.case.settings


@pytest.mark.parametrize(
    ("until", "message"),
    [
        (0, "expected a time after"),
        (49, "up to 2021-01-03"),
        ("2022-01-01", "outside"),
        (4, "no value before"),
    ],
)
def test_a_period_with_nothing_to_fit_is_refused(small, until, message):
    with pytest.raises(InputError, match=f"until: .*{message}"):
        calibrate(replace(small, price_actual=small.price_actual.iloc[4:]), until=until)


def test_the_command_writes_an_ordinary_case(small, tmp_path, capsys):
    save_case(small, tmp_path / "case")

    def command(out, *flags, status="0"):
        with pytest.raises(SystemExit, match=status):
            main(["calibrate", str(tmp_path / "case"), "--until", "2021-01-02", "--out", str(out), *flags])
        return capsys.readouterr()

    assert "against 3.00 at cost" in command(tmp_path / "one").out
    assert json.loads(command(tmp_path / "two", "--json").out)["mae"] < 0.1
    assert "not an empty folder" in command(tmp_path / "two", status="2").err
    assert backtest(tmp_path / "two", start=24).errors["mae"].item() == pytest.approx(2, abs=0.1)


def test_prices_far_below_the_costs_are_fitted_and_only_the_fitted_hours_are_in_sample():
    load = np.random.default_rng(0).uniform(50, 150, 24)
    fit = calibrate(one_bus([unit("g", 200, 40)], load, price_actual={"n": [1.0] * 24}), start=12, until=24)
    assert fit.mae < 0.05
    assert backtest(fit.case, hours=12).info["in_sample_hours"] == 0
    with pytest.warns(TielineWarning, match="3 of these hours"):
        backtest(fit.case, hours=15)

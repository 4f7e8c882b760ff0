"""The model as a Mesa user meets it. CI also runs these under the newest Mesa."""

import gc
import weakref

import mesa
import numpy as np
import pytest
from pytest import approx
from trading_cases import column, farm, one_bus, unit

from tieline.agents import Strategy
from tieline.markets.designs import Sequential
from tieline.simulations import InputError, MarketModel, run

UNITS = [unit("base", 100, 10), unit("peak", 100, 30)]
CASE = one_bus(UNITS, 80)
NEWCOMER = unit("added", 50, 5)


def total(model):
    model.step()
    return model.costs["total"]


def test_a_removed_agent_stops_producing_from_the_next_hour():
    model = MarketModel(CASE)
    assert total(model) == approx(800)
    base, peak = model.participants["base"], model.participants["peak"]
    base.remove()
    assert list(model.participants) == ["peak"]
    assert base.result.output_mw == approx(80)
    assert total(model) == approx(2400)
    assert (base.result, peak.result.output_mw) == (None, approx(80))


def test_a_new_agent_trades_from_the_next_hour_and_hears_its_own_result():
    model = MarketModel(CASE, strategies={"all": "markup"})
    model.step()
    added = NEWCOMER.create_agent(model)
    assert added.result is None
    assert model.participants["base"].result.output_mw == approx(80)
    assert total(model) == approx(50 * 5 + 30 * 10)
    assert (added.result.output_mw, added.result.profit) == approx((50, 50 * (11 - 5)))
    assert type(added.strategy).__name__ == "Markup"


def test_an_agent_that_cannot_join_is_refused_and_leaves_no_trace():
    model = MarketModel(CASE)
    with pytest.raises(InputError, match="'base' is already in the market"):
        unit("base", 1, 1).create_agent(model)
    with pytest.raises(InputError, match="unknown bus 'nowhere'"):
        unit("lost", 1, 1, bus="nowhere").create_agent(model)
    assert (len(model.agents), total(model)) == (3, approx(800))


class Retiring(Strategy):
    """After the second hour it builds a successor, and after the third it leaves."""

    def offer(self, agent, gate):
        return agent.truthful_offer(gate)

    def learn(self, agent, result):
        if agent.model.hour == 1:
            NEWCOMER.create_agent(agent.model)
        if agent.model.hour == 2:
            agent.remove()


@pytest.mark.parametrize("is_saved", [False, True])
def test_the_tables_follow_the_population(tmp_path, is_saved):
    results = run(
        CASE,
        "sequential",
        hours=4,
        strategies={"agent:base": Retiring},
        agent_reporters={"index": lambda agent: getattr(agent, "index", -1)},
        out=tmp_path / "run" if is_saved else None,
    )
    assert column(results.hours, "total") == approx([800, 800, 550, 1150])
    assert column(results.agents, "hour", agent="base").tolist() == [0, 1, 2]
    assert column(results.agents, "output_mw", agent="added") == approx([50, 50])
    assert results.ledger.groupby("hour")["revenue"].sum().to_numpy() == approx(0, abs=1e-9)
    assert results.accounts["profit"].sum() == approx(-3300)
    assert column(results.agent_reports, "hour", agent="base").tolist() == [0, 1]


def test_farms_come_and_go_without_changing_each_others_wind():
    case = one_bus([unit("gas", 500, 20, up=(200, 1), down=(200, 1)), farm("a", 20), farm("b", 30)], 300)
    steady, changing = MarketModel(case, seed=3), MarketModel(case, seed=3)
    changing.participants["a"].remove()
    farm("aa", 40).create_agent(changing)
    winds = []
    for _ in range(60):
        steady.step()
        changing.step()
        winds.append([changing.participants[name].result.output_mw for name in ("aa", "b")])
        assert winds[-1][1] == approx(steady.participants["b"].result.output_mw)
    assert np.mean(winds, axis=0) == approx([40, 30], rel=0.2)
    assert 0.1 < np.corrcoef(np.transpose(winds))[0, 1] < 0.6
    assert changing.participants["gas"].result.reserve_up_mw > steady.participants["gas"].result.reserve_up_mw


def batch(**parameters):
    parameters = {"case": ["two-area"], **parameters}
    return mesa.batch_run(MarketModel, parameters, max_steps=2, display_progress=False)


def test_batch_run_gives_each_seed_its_own_costs():
    rows = batch(seed=[1, 2])
    for row, seed in zip(rows, (1, 2), strict=True):
        costs = run("two-area", "sequential", hours=3, seed=seed).hours["total"].tolist()
        assert row["total"] in (approx(costs[1]), approx(costs[2]))  # Mesa 3.3 takes one step more.
        assert row["total"] == approx(row["energy"] + row["reserve"] + row["balancing"])


def test_batch_runs_do_not_share_a_collector():
    collector = mesa.DataCollector({"own_seed": lambda model: model.seed})
    assert [row["own_seed"] for row in batch(seed=[1, 2, 3], datacollector=[collector])] == [1, 2, 3]


def test_rng_is_the_seed():
    assert total(MarketModel("two-area", rng=4)) == total(MarketModel("two-area", seed=4))
    assert total(MarketModel("two-area", rng=4)) != total(MarketModel("two-area"))
    with pytest.raises(InputError, match="both seed and rng"):
        MarketModel("two-area", seed=1, rng=2)


def test_a_model_is_freed():
    model = MarketModel(CASE)
    model.step()
    alive = weakref.ref(model)
    del model
    gc.collect()
    assert alive() is None


def test_stepping_goes_on_after_a_step_has_raised():
    class Stumbling(Sequential):
        is_broken = True

        def clear(self, market):
            if self.is_broken:
                raise RuntimeError("not yet")
            return super().clear(market)

    model = MarketModel(CASE, Stumbling)
    for _ in range(2):
        with pytest.raises(RuntimeError, match="not yet"):
            model.step()
    model.design.is_broken = False
    assert (total(model), total(model), model.hour) == (approx(800), approx(800), 2)

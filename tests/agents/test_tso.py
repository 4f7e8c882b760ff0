"""The TSO decides through its policy, and hears how the hour went."""

import numpy as np
import pytest
from pytest import approx
from scipy.stats import beta
from trading_cases import column, farm, one_bus, requirements, two_buses, unit

from tieline.agents import Policy, Reliability, Strategy
from tieline.markets import MarketError
from tieline.simulations import InputError, MarketModel, evaluate

GAS = unit("gas", 300, 20, up=(100, 2), down=(100, 1))
WINDY = one_bus([GAS, farm("wind", 50)], 200, needs=(7, 3))


def held(case, policy=None):
    return column(evaluate(case, "sequential", policy=policy).reserves, "held_mw")


def test_the_built_in_policies_are_the_cases_numbers_and_equation_6():
    assert held(WINDY) == approx([7, 3])
    assert held(WINDY, "reliability") == approx([50 - 100 * beta.ppf(0.005, 2, 2)] * 2, rel=1e-3)
    chosen = WINDY.with_settings({"tso.use": "reliability", "tso.reliability": 0.8})
    assert held(chosen) == approx([50 - 100 * beta.ppf(0.1, 2, 2)] * 2, rel=1e-3)
    assert held(WINDY, Reliability(reliability=0.8)) == approx(held(chosen))


def test_a_policy_comes_from_a_file_only_if_the_user_names_it(tmp_path):
    (tmp_path / "mine.py").write_text(
        "from tieline.agents import Policy\n"
        "class Mine(Policy):\n"
        "    def requirement_mw(self, tso, outlook, area): return 0.1 * outlook.load_mw.sum(), 0\n"
    )
    assert held(WINDY, f"{tmp_path}/mine.py:Mine") == approx([20, 0])
    with pytest.raises(InputError, match="cannot run code from a file"):
        WINDY.with_settings({"tso.use": "mine.py:Mine"})


class Catching(Policy):
    """Asks for as much up reserve as was missing in the last hour."""

    missing_mw = 0.0

    def requirement_mw(self, tso, outlook, area):
        return self.missing_mw, 0.0

    def learn(self, tso, result):
        self.missing_mw = max(-result.imbalance_mw.sum(), 0.0)


def test_a_policy_learns_from_what_the_tso_hears():
    case = one_bus([GAS, farm("wind", 50)], [200, 200], wind_actual={"wind": [20, 20]})
    model = MarketModel(case, policy=Catching)
    assert model.tso.last_hour is None
    model.step()
    assert model.tso.last_hour.lost_load_mw == approx([30])
    model.step()
    heard = model.tso.last_hour
    assert (*heard.lost_load_mw, *heard.reserve_mw[0], heard.profit) == approx((0, 30, 0, -60))


def test_demand_that_the_tso_overstates_comes_back_as_an_imbalance():
    class Cautious(Policy):
        def demand_mw(self, tso, outlook):
            return outlook.load_mw + 10

    class Watching(Strategy):
        def offer(self, agent, gate):
            self.seen = gate.load_mw.sum(), gate.wind_mw.sum()
            return agent.truthful_offer(gate)

    case = one_bus([GAS, farm("wind", 50)], [200], needs=(0, 10), wind_actual={"wind": [50]})
    model = MarketModel(case, policy=Cautious, strategies={"agent:gas": Watching})
    model.step()
    gas = model.participants["gas"]
    assert (gas.result.schedule_mw, gas.result.output_mw, *gas.strategy.seen) == approx((160, 150, 210, 50))


def test_a_policy_sets_the_share():
    class Half(Policy):
        def reserve_share(self, tso, outlook):
            return 0.5

    case = two_buses([GAS], 10, 10, link={"capacity_mw": 80}, settings=requirements(N=(0, 0), S=(0, 0)))
    assert column(evaluate(case, "sequential", policy=Half).allocation, "reserved_mw") == approx([40, 40])


@pytest.mark.parametrize("answer", [(1, 2, 3), (np.nan, 1), (-1, 1), "much", None])
def test_a_bad_requirement_names_the_policy(answer):
    odd = type("Odd", (Policy,), {"requirement_mw": lambda *_: answer})
    with pytest.raises(MarketError, match=r"hour 0: Odd.requirement_mw returned"):
        held(WINDY, odd)

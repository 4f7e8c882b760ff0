"""Slips that the author of a design may make are refused or harmless, and never give a wrong number."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx
from trading_cases import column, one_bus, requirements, two_buses, unit

from tieline.markets import Design, MarketError, ShortfallError, blocks
from tieline.markets.designs.cooptimized import energy_and_reserve
from tieline.markets.designs.perfect_information import energy_only
from tieline.markets.designs.sequential import energy_auction, reserve_auction
from tieline.simulations import MarketModel, run

UNITS = [unit("cheap", 100, 10, up=(20, 1)), unit("dear", 100, 30, up=(20, 2))]
CASE = two_buses(UNITS, 120, 0, link={"capacity_mw": 50}, settings=requirements(N=(30, 0), S=(0, 0)))


def design(clear):
    def with_offers(self, market):
        return clear(market, market.open_gate(energy=True, reserve=True))

    return type("Mine", (Design,), {"clear": with_offers})


@pytest.mark.parametrize("name", ["system_requirement_mw", "area_requirement_mw", "load_mw", "reserve_share"])
def test_the_statement_cannot_be_changed(name):
    def clear(market, offers):
        getattr(market, name)[:] *= 2

    with pytest.raises(ValueError, match="read-only"):
        run(CASE, design(clear), hours=1)


def test_an_input_may_have_the_name_of_an_offers_field():
    """Both units must run, and then at half their capacity or more: 70 MW at 10 and 50 MW at 30."""

    def committed(m):
        energy_only(m)
        least = m.input("minimum_mw", lambda d: 0.5 * d.offers.maximum_mw)
        m.on = pyo.Var(range(2), within=pyo.Binary)
        m.floor = pyo.Constraint(range(2), rule=lambda _, i: m.output[i] >= least[i] * m.on[i])
        m.ceiling = pyo.Constraint(range(2), rule=lambda _, i: m.output[i] <= 100 * m.on[i])

    mine = design(lambda market, offers: market.solve(committed, offers).schedule())
    assert run(one_bus(UNITS, 120), mine, hours=1).costs["total"].item() == approx(2200)


def test_an_input_with_two_sources_is_refused():
    def doubled(m):
        energy_only(m)
        m.input("load_mw", lambda d: 2 * d.market.load_mw)

    with pytest.raises(MarketError, match="'load_mw' of doubled has two sources"):
        run(CASE, design(lambda market, offers: market.solve(doubled, offers).schedule()), hours=1)


def test_a_mistyped_input_is_refused():
    mine = design(lambda market, offers: market.solve(energy_and_reserve, offers, loads_mw=[1, 2]).schedule())
    with pytest.raises(MarketError, match=r"no input 'loads_mw'.*'load_mw'"):
        run(CASE, mine, hours=1)


def test_a_schedule_keeps_the_reserves_that_its_auction_was_given():
    def clear(market, offers):
        reserves = market.solve(reserve_auction, offers).reserves()
        return market.solve(energy_auction, offers, reserves=reserves).schedule()

    assert run(CASE, design(clear), hours=1).costs["reserve"].item() == approx(20 * 1 + 10 * 2)


def test_a_shortfall_is_recorded_under_any_label():
    def own_product(m):
        blocks.reserve_offers(m)
        missing = m.shortfall("missing", floor="aFRR", kind="up", places="system", price=500)
        m.need = pyo.Constraint(expr=sum(m.reserve_up.values()) + missing[0] >= 70)

    def clear(market, offers):
        reserves = market.solve(own_product, offers).reserves(price=0)
        return market.solve(energy_auction, offers, reserves=reserves).schedule()

    with pytest.raises(ShortfallError, match=r"aFRR: up of 30 MW at system$"):
        run(CASE, design(clear), hours=1, strict=True)


def test_a_tie_rule_takes_plain_numbers():
    def even(m):
        energy_only(m)
        m.break_ties(m.block, size=1, rank=0)

    mine = design(lambda market, offers: market.solve(even, offers).schedule())
    results = run(one_bus([unit("a", 100, 10), unit("b", 300, 10)], 120), mine, hours=1)
    assert column(results.agents, "schedule_mw") == approx([60, 60])


def test_a_design_may_reuse_its_array():
    reserved = np.zeros((1, 2))

    def clear(market, offers):
        reserved[:] = 10 * market.hour
        return market.solve(energy_only, offers).schedule(reserved_mw=reserved)

    table = run(CASE, design(clear), hours=3).allocation
    assert column(table, "reserved_mw", direction="forward") == approx([0, 10, 20])


def test_a_share_outside_its_range_is_named():
    model = MarketModel(CASE)
    assert model.costs["total"] == 0
    model.tso.reserve_share[:] = 15
    with pytest.raises(ValueError, match="expected shares from 0 to 1"):
        model.step()


def capped(m, cap):
    energy_only(m)
    m.cap = pyo.Constraint(expr=m.output[0] <= cap)


class Shrinking(Design):
    def __init__(self):
        self.limits = {"mw": 90.0}

    def auction(self, m):
        capped(m, self.limits["mw"])

    def clear(self, market):
        self.limits["mw"] -= 10
        return market.solve(self.auction, market.open_gate(energy=True)).schedule()


class ShrinkingByInput(Shrinking):
    def auction(self, m):
        capped(m, m.input("cap", lambda _: self.limits["mw"]))


def test_a_formulation_that_reads_an_attribute_which_changes_is_refused():
    with pytest.raises(MarketError, match=r"reads self.limits\['mw'\], which has changed.*m.input"):
        run(CASE, Shrinking, hours=2)
    assert column(run(CASE, ShrinkingByInput, hours=3).agents, "schedule_mw", agent="cheap") == approx(
        [80, 70, 60]
    )


def test_so_is_one_that_reads_a_closure_which_changes():
    cap = np.array([90.0])

    def auction(m):
        capped(m, cap[0])

    def clear(market, offers):
        cap[0] -= market.hour
        return market.solve(auction, offers).schedule()

    with pytest.raises(MarketError, match="reads cap, which has changed"):
        run(CASE, design(clear), hours=2)


def test_a_change_that_leaves_the_model_as_it_is_does_no_harm():
    builds = []

    def auction(m):
        builds.append(1)
        energy_only(m)

    mine = design(lambda market, offers: market.solve(auction, offers).schedule())
    assert run(CASE, mine, hours=3).costs["total"].item() == approx(3 * 1600)
    assert len(builds) == 1


@pytest.mark.parametrize("read", [pyo.value, lambda cap: cap.value, lambda cap: pyo.value(2 * cap)])
def test_the_value_of_an_input_is_refused(read, capsys):
    def auction(m):
        capped(m, read(m.input("cap")))

    with pytest.raises(MarketError, match=r"takes the value of an input.*use the input itself"):
        run(CASE, design(lambda market, offers: market.solve(auction, offers, cap=50).schedule()), hours=1)
    assert not capsys.readouterr().out


@pytest.mark.parametrize(
    ("order", "message"),
    [
        ("energy_offers energy_balance power_flow", r"energy_balance needs blocks.power_flow\(m\)"),
        ("reserve_offers headroom energy_offers", "headroom needs blocks.energy_offers"),
        ("area_requirements reserve_offers", "area_requirements needs blocks.reserve_offers"),
        ("reserve_offers exchange_limits area_requirements", "exchange_limits needs blocks.area_req"),
        ("energy_offers reserve_offers expected_balancing headroom", "needs blocks.headroom"),
        ("energy_offers power_flow energy_balance power_flow", "makes `inflow` twice"),
        ("energy_offers power_flow energy_balance energy_offers", "makes `output` twice"),
    ],
)
def test_blocks_in_an_order_that_would_drop_a_term_are_refused(order, message):
    def auction(m):
        for name in order.split():
            getattr(blocks, name)(m)

    with pytest.raises(MarketError, match=message):
        run(CASE, design(lambda market, offers: market.solve(auction, offers).schedule()), hours=1)


def test_reserve_that_nothing_prices_is_warned_of():
    def auction(m):
        energy_only(m)
        blocks.reserve_offers(m)
        m.need = pyo.Constraint(expr=m.reserve_up[1] >= 5)

    with pytest.warns(UserWarning, match=r"its price is 0; set one with solution.reserves\(price="):
        run(CASE, design(lambda market, offers: market.solve(auction, offers).schedule()), hours=1)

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
        reserves = market.solve(own_product, offers).reserves()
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

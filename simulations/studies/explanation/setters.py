"""Who set a price: the agents who would supply one more MW, at that price."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tieline.markets import Offers, Schedule
from tieline.networks import Network
from tieline.networks.network import Floats, Mask
from tieline.simulations.results.outcome import Outcome
from tieline.simulations.studies.explanation.congestion import TOLERANCE_MW, Congestion, same_price

OFFER, OPPORTUNITY, SCENARIOS, SHORTFALL, NONE = "offer", "opportunity cost", "scenarios", "shortfall", "none"


@dataclass(frozen=True)
class Setters:
    agents: list[str]
    cause: str


def day_ahead_setters(
    outcome: Outcome, grid: Congestion, probability: Floats | None, *, buys_reserve: bool
) -> list[Setters]:
    """By area. `probability` is that of the auction's scenarios, if it had any.

    `buys_reserve` says that it could also move reserve between units.
    """
    schedule, network = outcome.schedule, grid.network
    offers, reserves, price = schedule.offers, schedule.reserves, schedule.price
    low, high = offers.minimum_mw + reserves.down_mw, offers.maximum_mw - reserves.up_mw
    plain = _offers_the_price(offers, low, high, price)
    found = _by_bus(outcome, grid, price, plain, OFFER)
    if probability is not None and schedule.scenario_price is not None:
        for bus in np.flatnonzero(same_price(probability @ schedule.scenario_price, price)):
            found[bus] = found[bus] or _over_scenarios(schedule, probability, int(bus))
    if not all(found):
        torn = plain | _is_torn(schedule, buys_reserve=buys_reserve)
        others = _by_bus(outcome, grid, price, torn, OPPORTUNITY)
        found = [first or second for first, second in zip(found, others, strict=True)]
    if probability is not None:
        found = [own or Setters([], SCENARIOS) for own in found]
    return _by_area(network, found)


def balancing_setters(outcome: Outcome, grid: Congestion) -> list[Setters]:
    schedule, price = outcome.schedule, outcome.dispatch.price
    marginal = _offers_the_price(schedule.offers, *_bands(schedule), price) & ~outcome.realization.tripped
    is_farm = schedule.offers.fleet.is_farm
    marginal[is_farm] &= outcome.realization.wind_mw > TOLERANCE_MW
    return _by_area(grid.network, _by_bus(outcome, grid, price, marginal, OFFER))


def _bands(schedule: Schedule) -> tuple[Floats, Floats]:
    """Where each unit can move in balancing."""
    output, reserves, is_farm = schedule.output_mw, schedule.reserves, schedule.offers.fleet.is_farm
    low, high = output - reserves.down_mw, output + reserves.up_mw
    high[is_farm] = schedule.offers.fleet.farm_capacity_mw
    return np.where(is_farm, 0.0, low), high


def _offers_the_price(offers: Offers, low_mw: Floats, high_mw: Floats, price: Floats) -> Mask:
    """By unit: whether a block between these outputs asks the price at its bus. Also by scenario."""
    can_move = offers.fill(high_mw) - offers.fill(low_mw) > TOLERANCE_MW
    is_marginal = can_move & same_price(offers.block_price, price[..., offers.fleet.bus[offers.layout.owner]])
    return offers.layout.by_unit(is_marginal.astype(float)) > 0


def _is_torn(schedule: Schedule, *, buys_reserve: bool) -> Mask:
    """By unit: whether it stops inside a block, though free to go on by giving up something else.

    It then earns as much from one more MWh as from the reserve, or the other hour, that it would give up.
    """
    offers, reserves, output = schedule.offers, schedule.reserves, schedule.output_mw
    filled = offers.fill(output)
    is_inside = (filled > TOLERANCE_MW) & (np.abs(filled - offers.block_mw) > TOLERANCE_MW)
    is_torn = offers.layout.by_unit(is_inside.astype(float)) > 0
    for room, held, offered in (
        (offers.maximum_mw - output, reserves.up_mw, reserves.offers.reserve_up_mw),
        (output - offers.minimum_mw, reserves.down_mw, reserves.offers.reserve_down_mw),
    ):
        is_pressed = (held > TOLERANCE_MW) & (room <= held + TOLERANCE_MW)
        is_torn &= ~is_pressed | (buys_reserve & (held < offered - TOLERANCE_MW))
    return is_torn


def _by_bus(
    outcome: Outcome, grid: Congestion, price: Floats, marginal: Mask, cause: str
) -> list[Setters | None]:
    fleet = outcome.schedule.offers.fleet
    is_short = np.abs(price) >= outcome.settlement.value_of_lost_load * (1 - 1e-9)
    sources = sorted({*fleet.bus[marginal].tolist(), *np.flatnonzero(is_short).tolist()})
    found: list[Setters | None] = [None] * len(price)
    for bus, parts in enumerate(grid.suppliers(sources, price).T if sources else ()):
        if not np.isnan(parts).any():
            units = np.flatnonzero(marginal & np.isin(fleet.bus, np.array(sources)[np.abs(parts) > 1e-6]))
            found[bus] = Setters([fleet.names[i] for i in units], cause if len(units) else SHORTFALL)
    return found


def _over_scenarios(schedule: Schedule, probability: Floats, bus: int) -> Setters:
    """Those who set the bus's balancing price in some scenario, the likeliest first."""
    prices, fleet = schedule.scenario_price, schedule.offers.fleet
    assert prices is not None
    marginal = _offers_the_price(schedule.offers, *_bands(schedule), prices)
    chance = probability @ (marginal & same_price(prices[:, fleet.bus], prices[:, [bus]]))
    return Setters([fleet.names[i] for i in np.argsort(-chance, kind="stable") if chance[i] > 0], SCENARIOS)


def _by_area(network: Network, by_bus: Sequence[Setters | None]) -> list[Setters]:
    """All who set a price in the area, with the least plain of their causes."""
    found = []
    for area in range(len(network.areas)):
        own = [
            setters for setters, at in zip(by_bus, network.bus_area, strict=True) if setters and at == area
        ]
        causes = {setters.cause for setters in own}
        cause = next((cause for cause in (SHORTFALL, SCENARIOS, OPPORTUNITY, OFFER) if cause in causes), NONE)
        found.append(Setters(list(dict.fromkeys(name for setters in own for name in setters.agents)), cause))
    return found

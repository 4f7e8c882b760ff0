"""Models (11) and (12)."""

from typing import Any

import numpy as np

from tieline.markets import Auction, Design, Market, Offers, Schedule, blocks


def reserve_auction(m: Auction) -> None:
    blocks.reserve_offers(m)  # (11b), (11c)
    blocks.reserve_capacity(m)  # (11d)
    blocks.area_requirements(m)  # (11e), (11f)
    blocks.exchange_limits(m)  # (11g), (11h)


def energy_auction(m: Auction) -> None:
    blocks.energy_offers_around_reserves(m)  # (12c)-(12e)
    blocks.power_flow(m)  # (12f)-(12i)
    blocks.energy_balance(m)  # (12b)


def clear_in_sequence(
    market: Market, offers: Offers, share: np.ndarray, *, trial: bool = False, **inputs: Any
) -> Schedule:
    """`share` is X by line. A `trial` opens no energy gate, and uses the indications in `offers`."""
    reserved = share[:, None] * market.capacity_mw
    reserves = market.solve(reserve_auction, offers, reserved_mw=reserved, **inputs).reserves()
    if not trial:
        offers = market.open_gate(energy=True, reserves=reserves)
    energy = market.solve(
        energy_auction, offers, reserves=reserves, capacity_mw=market.capacity_mw - reserved
    )
    return energy.schedule(reserved_mw=reserved)


class Sequential(Design):
    """Reserve clears by area over a fixed share X of each tie-line; energy then gets the rest."""

    name = "sequential"

    def clear(self, market: Market) -> Schedule:
        return clear_in_sequence(market, market.open_gate(reserve=True), market.reserve_share)

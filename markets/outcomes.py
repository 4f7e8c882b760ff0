"""What the markets decide in an hour."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, is_dataclass
from operator import attrgetter
from typing import Any

import numpy as np

from tieline.markets.offers import Offers
from tieline.networks import Network
from tieline.networks.network import Floats


@dataclass(frozen=True, kw_only=True)
class Shortfall:
    """A constraint that gave way in an infeasible hour, by `mw`, at `price` $/MW.

    `place` is a bus, an area or `system`.
    """

    floor: str
    kind: str
    place: str
    mw: float
    price: float

    def __str__(self) -> str:
        return f"{self.floor}: {self.kind} of {self.mw:.6g} MW at {self.place}"


@dataclass(frozen=True, kw_only=True, eq=False)
class Reserves:
    """Awarded reserve capacity.

    Attributes:
        offers: what the awards were made against.
        up_mw, down_mw: by unit.
        price: $/MW paid to providers, by area and direction (up, down).
        buyer_price: the cost of one more MW of the area's requirement.
        required_mw: by area and direction; NaN where the design sets no area requirement.
        exchange_mw: room that exchanged reserve needs, by line and direction (forward, backward).
        rent: $ by line: exchanged reserve times the value of that room.
    """

    offers: Offers
    up_mw: Floats
    down_mw: Floats
    price: Floats
    buyer_price: Floats
    required_mw: Floats
    exchange_mw: Floats
    rent: Floats
    shortfalls: tuple[Shortfall, ...] = ()


@dataclass(frozen=True, kw_only=True, eq=False)
class Schedule:
    """Everything that is decided before the wind is known.

    Attributes:
        offers: what the energy awards were made against, and what balancing will use.
        output_mw: by unit.
        load_mw: demand cleared, by bus. It differs from the forecast only by a shortfall.
        flow_mw: by line.
        price: $/MWh by bus.
        reserved_mw: capacity allocated to reserve, by line and direction (forward, backward).
        scenario_price: $/MWh by scenario and bus, if the design cleared the scenarios too.
        shortfalls: those of the reserves included.
    """

    offers: Offers
    output_mw: Floats
    load_mw: Floats
    flow_mw: Floats
    price: Floats
    reserves: Reserves
    reserved_mw: Floats
    scenario_price: Floats | None = None
    shortfalls: tuple[Shortfall, ...] = ()


@dataclass(frozen=True, kw_only=True, eq=False)
class Dispatch:
    """The outcome of balancing.

    Attributes:
        output_mw, spill_mw: by unit.
        shed_mw: load lost, by bus.
        deficit_mw, surplus_mw: energy that could not be balanced in an infeasible hour, by bus. The
            deficit is part of `shed_mw`.
        flow_mw: by line.
        price: $/MWh by bus.
    """

    output_mw: Floats
    spill_mw: Floats
    shed_mw: Floats
    deficit_mw: Floats
    surplus_mw: Floats
    flow_mw: Floats
    price: Floats
    shortfalls: tuple[Shortfall, ...] = ()


def line_ends(network: Network, flow_mw: Floats) -> tuple[Floats, Floats]:
    """MW that each line delivers to its `from_bus` and to its `to_bus`, net of losses."""
    lost = network.loss_share * flow_mw
    return np.minimum(lost, 0.0) - flow_mw, flow_mw - np.maximum(lost, 0.0)


def stacked(values: Sequence[Any], *, spread: bool = False) -> Any:
    """Values of one kind and layout as one, whose arrays have a first axis by value.

    With `spread` they have a second axis of length 1, which broadcasts over draws.
    """
    first = values[0]
    if isinstance(first, Offers):
        units, blocks = (
            np.moveaxis(stacked(list(map(attrgetter(name), values)), spread=spread), -2, 0)
            for name in ("by_unit", "by_block")
        )
        return Offers(first.fleet, first.layout, first.items, units, blocks)
    if is_dataclass(first):
        kind: Any = type(first)
        return kind(
            **{f.name: stacked(list(map(attrgetter(f.name), values)), spread=spread) for f in fields(first)}
        )
    if not all(isinstance(value, np.ndarray) for value in values):
        return None
    return np.array(values)[:, None] if spread else np.array(values)

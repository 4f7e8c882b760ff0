"""What an agent offers, and all agents' offers as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress, count, pairwise
from math import inf, isfinite
from operator import is_, is_not
from typing import Any, ClassVar, Self

import numpy as np

from tieline.markets.errors import OfferError
from tieline.markets.terms import Terms
from tieline.networks.network import Floats, Indices, Mask, read_only


@dataclass(frozen=True, kw_only=True, slots=True)
class Offer:
    """One agent's terms for one hour. Output is negative when the agent buys.

    Attributes:
        blocks: `(MW, $/MWh)` pairs of rising price, stacked on top of the minimum.
        minimum_mw: the least output that the agent accepts.
        minimum_cost: $ for the hour at that output.
        reserve_up_mw, reserve_down_mw: the most reserve that it will hold.
        reserve_up_price, reserve_down_price: $/MW for the hour.
    """

    blocks: tuple[tuple[float, float], ...] = ()
    minimum_mw: float = 0.0
    minimum_cost: float = 0.0
    reserve_up_mw: float = 0.0
    reserve_down_mw: float = 0.0
    reserve_up_price: float = 0.0
    reserve_down_price: float = 0.0

    may_fall: ClassVar[bool] = False

    def __post_init__(self) -> None:
        cheaper = -inf
        for mw, price in self.blocks:
            if not (0 <= mw < inf and isfinite(price) and (price >= cheaper or self.may_fall)):
                raise ValueError(f"blocks need finite MW of 0 or more and rising prices; got {self.blocks}")
            cheaper = price
        if not (0 <= self.reserve_up_mw < inf and 0 <= self.reserve_down_mw < inf):
            raise ValueError(f"reserve offers need finite MW of 0 or more; got {self}")
        if not isfinite(
            self.minimum_mw + self.minimum_cost + self.reserve_up_price + self.reserve_down_price
        ):
            raise ValueError(f"an offer needs finite numbers; got {self}")

    @property
    def maximum_mw(self) -> float:
        return self.minimum_mw + sum(mw for mw, _ in self.blocks)

    def cost(self, output_mw: float) -> float:
        """$ for an hour at an output between the minimum and the maximum."""
        total, left = self.minimum_cost, output_mw - self.minimum_mw
        for mw, price in self.blocks:
            total += price * min(mw, max(left, 0.0))
            left -= mw
        return total

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed."""
        return replace(self, **changes)

    def limited(self, *, low_mw: float = -inf, high_mw: float = inf) -> Self:
        """The same cost curve over a narrower range. Where the limits conflict, `high_mw` wins."""
        high = min(high_mw, self.maximum_mw)
        low = min(max(low_mw, self.minimum_mw), high)
        blocks, start = [], self.minimum_mw
        for mw, price in self.blocks:
            blocks.append((max(min(start + mw, high) - max(start, low), 0.0), price))
            start += mw
        below_minimum = low < self.minimum_mw and self.minimum_mw != 0
        return type(self)(
            blocks=tuple(blocks),
            minimum_mw=low,
            minimum_cost=self.minimum_cost * low / self.minimum_mw if below_minimum else self.cost(low),
            reserve_up_mw=min(self.reserve_up_mw, high - low),
            reserve_down_mw=min(self.reserve_down_mw, high - low),
            reserve_up_price=self.reserve_up_price,
            reserve_down_price=self.reserve_down_price,
        )


def relaxed(offer: Offer) -> Offer:
    """For a unit that may be off: the convex hull of that and its offer."""
    if not offer.minimum_mw:
        return offer.replace(minimum_cost=0.0)
    blocks = convex([(offer.minimum_mw, offer.minimum_cost / offer.minimum_mw), *offer.blocks])
    return offer.replace(blocks=tuple(blocks), minimum_mw=0.0, minimum_cost=0.0)


class Curve(Offer):
    """True costs whose prices may fall, as those of a store that is paid to discharge."""

    __slots__ = ()
    may_fall = True


def convex(blocks: Sequence[tuple[float, float]]) -> list[tuple[float, float]]:
    """The greatest curve of rising prices that is nowhere dearer than these blocks."""
    hull: list[tuple[float, float]] = []
    for mw, price in blocks:
        while hull and hull[-1][1] >= price and (both := hull[-1][0] + mw) > 0:
            before, dearer = hull.pop()
            mw, price = both, (before * dearer + mw * price) / both
        if mw > 0:
            hull.append((mw, price))
    return hull


@dataclass(frozen=True, eq=False)
class Fleet:
    """The register of sellers. Every array by unit follows its order.

    A *farm* is a weather-driven unit: it offers one block and no up reserve, and in real time it
    delivers up to what the weather gives. Any other unit moves only within the reserve that it holds.
    """

    names: tuple[str, ...]
    bus: Indices
    is_farm: Mask
    farm_capacity_mw: Floats
    can_trip: Mask
    terms: tuple[Terms, ...] = ()
    """Only where hours clear together."""


class Layout:
    """Which blocks and reserve variables the units need. A model is built once for each layout."""

    def __init__(self, fleet: Fleet, widths: Sequence[int], has_reserve: Sequence[bool]) -> None:
        self.widths, self.has_reserve = tuple(widths), tuple(has_reserve)
        self.key = fleet, bytes(np.array([widths, has_reserve]))
        self.first_block: Indices = np.cumsum([0, *widths])
        self._blocks = [range(*ends) for ends in pairwise(self.first_block.tolist())]
        self.owner: Indices = np.repeat(np.arange(len(widths)), widths)
        self.reserve_units: Indices = np.flatnonzero(has_reserve)
        self.farm_blocks: Indices = np.flatnonzero(fleet.is_farm[self.owner])
        self.overflow_mw: Floats = np.where(fleet.is_farm[self.owner], inf, 0.0)
        """A farm may deliver more than it offered."""

    def blocks_of(self, unit: int) -> range:
        return self._blocks[unit]

    def by_unit(self, by_block: Floats) -> Floats:
        """Sums over each unit's blocks, along the last axis."""
        if len(self.owner) == len(self.widths):
            return by_block
        return np.add.reduceat(by_block, self.first_block[:-1], axis=-1)


class Offers:
    """The offers submitted at one gate.

    Each scalar field of `Offer`, and `maximum_mw`, is an array by unit here. `block_mw`,
    `block_price` and `block_start_mw` are arrays by block, whose units are `layout.owner`.
    """

    def __init__(
        self, fleet: Fleet, layout: Layout, items: Sequence[Offer], units: Floats, blocks: Floats
    ) -> None:
        self.fleet, self.layout, self.items = fleet, layout, items
        self.by_unit, self.by_block = read_only(units), read_only(blocks)
        self.minimum_mw, self.maximum_mw, self.minimum_cost, *reserve = units
        self.reserve_up_mw, self.reserve_down_mw, self.reserve_up_price, self.reserve_down_price = reserve
        self.block_mw, self.block_price, self.block_start_mw = blocks

    @classmethod
    def of(cls, fleet: Fleet, items: Sequence[Offer], at_least: Layout | None = None) -> "Offers":
        layout = _layout(fleet, items, at_least)
        units, blocks = np.zeros((7, len(items))), np.zeros((3, len(layout.owner)))
        _write(layout, items, list(range(len(items))), units, blocks)
        return cls(fleet, layout, items, units, blocks)

    def updated(self, items: Sequence[Offer]) -> "Offers":
        """The book of these offers. Only those that are other objects than before are read."""
        if len(items) != len(self.items):
            raise OfferError(f"found {len(items)} offers; expected one for each of {len(self.items)} units")
        changed = list(compress(count(), map(is_not, self.items, items)))
        if not changed:
            return self
        widths, has_reserve = self.layout.widths, self.layout.has_reserve
        for i in changed:
            offer = items[i]
            is_wider = len(offer.blocks) > widths[i] or (not has_reserve[i] and _offers_reserve(offer))
            if is_wider or (offer.reserve_up_mw and self.fleet.is_farm[i]):
                return self.of(self.fleet, items, self.layout)
        units, blocks = self.by_unit.copy(), self.by_block.copy()
        _write(self.layout, items, changed, units, blocks)
        return Offers(self.fleet, self.layout, items, units, blocks)

    def holds(self, items: Sequence[Offer]) -> bool:
        """Whether these are the very objects that the arrays were made from."""
        return all(map(is_, self.items, items))

    def fill(self, output_mw: Floats) -> Floats:
        """MW of each block when the units produce `output_mw`, cheapest block first."""
        above = np.maximum(output_mw.take(self.layout.owner, axis=-1) - self.block_start_mw, 0.0)
        return np.minimum(above, self.block_mw + self.layout.overflow_mw)

    def output(self, block_mw: Floats) -> Floats:
        """Each unit's output when its blocks are filled so."""
        return self.minimum_mw + self.layout.by_unit(block_mw)

    def energy_cost(self, output_mw: Floats) -> Floats:
        """$ by unit for an hour at `output_mw`."""
        return self.minimum_cost + self.layout.by_unit(self.fill(output_mw) * self.block_price)

    def reserve_cost(self, up_mw: Floats, down_mw: Floats) -> Floats:
        """$ by unit for holding this reserve."""
        return up_mw * self.reserve_up_price + down_mw * self.reserve_down_price


def _write(layout: Layout, items: Sequence[Offer], changed: list[int], units: Floats, blocks: Floats) -> None:
    unit_rows, places, block_rows = [], [], []
    for i in changed:
        offer = items[i]
        top, price = offer.minimum_mw, 0.0
        for k, place in enumerate(layout.blocks_of(i)):
            mw, price = offer.blocks[k] if k < len(offer.blocks) else (0.0, price)
            places.append(place)
            block_rows.append((mw, price, top))
            top += mw
        up, down = offer.reserve_up_mw, offer.reserve_down_mw
        prices = offer.reserve_up_price, offer.reserve_down_price
        unit_rows.append((offer.minimum_mw, top, offer.minimum_cost, up, down, *prices))
    if changed:
        units.T[changed], blocks.T[places] = unit_rows, block_rows


def _offers_reserve(offer: Offer) -> bool:
    return offer.reserve_up_mw > 0 or offer.reserve_down_mw > 0


def _layout(fleet: Fleet, items: Sequence[Offer], at_least: Layout | None) -> Layout:
    widths = np.array([max(len(offer.blocks), 1) for offer in items], np.intp)
    has_reserve = np.array([_offers_reserve(offer) for offer in items], bool)
    for i in np.flatnonzero(
        fleet.is_farm & ((widths > 1) | (np.array([o.reserve_up_mw for o in items]) > 0))
    ).tolist():
        raise OfferError(f"farm {fleet.names[i]!r} may offer one block and no up reserve; got {items[i]}")
    if fleet.terms:
        widths = np.maximum(widths, [terms.blocks for terms in fleet.terms])
        has_reserve |= [terms.has_reserve for terms in fleet.terms]
    if at_least is not None:
        widths = np.maximum(widths, np.array(at_least.widths, np.intp))
        has_reserve |= np.array(at_least.has_reserve, bool)
    return Layout(fleet, widths.tolist(), has_reserve.tolist())

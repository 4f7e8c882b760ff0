"""Cost curves as a generator's price, fixed cost and offer blocks, and a value of lost load above them."""

from collections.abc import Sequence
from itertools import pairwise
from math import ceil, log10
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from tieline.agents.assets import Generator
from tieline.simulations.cases.case import Case
from tieline.simulations.importers.notes import Notes

Point = tuple[float, float]
"""MW, and the cost of an hour at that output."""

TOLERANCE = 5e-4
LEAST_BLOCKS = 10
BLOCKS_NOTE = (
    f"Curved costs are cut into at least {LEAST_BLOCKS} offer blocks each, within 0.1% of the curve; "
    "prices move in steps"
)
HULL_NOTE = "A cost curve that is not convex is lowered to its convex hull"
STARTS_NOTE = "Start costs are cut to three steps that rise with the time off"


def polynomial_points(cost: Polynomial, low: float, high: float) -> list[Point]:
    """Points whose chords are within `TOLERANCE` of the variable cost.

    Where that cost is near 0, they are within `TOLERANCE` of a thousandth of its greatest value.
    """
    variable = cost - cost(0)
    outputs = [low, high] if cost.trim().degree() < 2 else np.linspace(low, high, LEAST_BLOCKS + 1).tolist()
    floor = 1e-3 * abs(variable(np.array(outputs))).max()

    def split(start: float, end: float, depth: int) -> list[float]:
        exact = variable(np.linspace(start, end, 9))
        error = abs(np.linspace(exact[0], exact[-1], 9) - exact)
        if depth == 0 or (error <= TOLERANCE * np.maximum(abs(exact), floor)).all():
            return [end]
        middle = (start + end) / 2
        return split(start, middle, depth - 1) + split(middle, end, depth - 1)

    outputs = [low, *(mw for start, end in pairwise(outputs) for mw in split(start, end, depth=8))]
    return [(mw, float(cost(mw))) for mw in dict.fromkeys(outputs)]


def piecewise_points(points: Sequence[Point], low: float, high: float) -> list[Point]:
    """The curve between two outputs, with its end segments extended if it does not reach them."""

    def cost(mw: float) -> float:
        segments = list(pairwise(points))
        start, end = next((segment for segment in segments if mw <= segment[1][0]), segments[-1])
        return start[1] + _slope(start, end) * (mw - start[0])

    outputs = dict.fromkeys([low, *(mw for mw, _ in points if low < mw < high), high])
    return [(mw, cost(mw)) for mw in outputs]


def offer(points: Sequence[Point], flat_price: float = 0.0) -> tuple[dict[str, Any], bool]:
    """A generator's fields for the greatest convex curve under the points, and whether it meets them all.

    `flat_price` is the price of a unit whose output cannot change.
    """
    hull: list[Point] = []
    for point in points:
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) >= _slope(hull[-1], point) - 1e-9:
            hull.pop()
        hull.append(point)
    outputs, costs = np.array(points).T
    is_convex = np.allclose(np.interp(outputs, *np.array(hull).T), costs, rtol=1e-6, atol=1e-6)
    blocks = tuple((_tidy(end[0] - start[0]), _tidy(_slope(start, end))) for start, end in pairwise(hull))
    price = blocks[0][1] if blocks else flat_price
    (low, least_cost), high = hull[0], hull[-1][0]
    return {
        "minimum_mw": low,
        "capacity_mw": high,
        "price": price,
        "fixed_cost": round(least_cost - price * low, 7) + 0.0,
        "blocks": blocks if len(blocks) > 1 else (),
    }, bool(is_convex)


def switched_offer(points: Sequence[Point]) -> tuple[dict[str, Any], bool]:
    """As `offer`, for a unit that is off or runs from its first point up.

    `price` is the average cost at that point, so that the curve is exact with no cost for being on.
    """
    fields, is_convex = offer(points)
    (least, cost), capacity = points[0], points[-1][0]
    if not least:
        return fields | {"minimum_on_mw": 0.0, "fixed_cost": 0.0, "no_load_cost": cost}, is_convex
    blocks = fields["blocks"] or ((_tidy(capacity - least), fields["price"]),) * (capacity > least)
    return {
        "capacity_mw": capacity,
        "minimum_on_mw": least,
        "price": _tidy(cost / least),
        "blocks": blocks,
    }, is_convex


def start_fields(steps: Sequence[tuple[float, float]], least_off: float = 1) -> tuple[dict[str, Any], bool]:
    """A generator's fields for `(hours off, cost)` steps from hot to cold, and whether they hold them all.

    A step that the minimum down time always reaches replaces those before it.
    """
    by_hours = {max(ceil(hours), ceil(least_off), 1): round(cost, 9) for hours, cost in steps}
    kept: list[tuple[int, float]] = []
    for hours, cost in sorted(by_hours.items()):
        if not kept or cost > kept[-1][1]:
            kept.append((hours, cost))
    fields: dict[str, Any] = {"start_cost": kept[0][1] if kept else 0.0}
    for kind, (hours, cost) in zip(("cold", "warm"), kept[:0:-1], strict=False):
        fields |= {f"{kind}_start_cost": cost, f"{kind}_after_hours": hours}
    rising = [cost for _, cost in sorted(by_hours.items())]
    return fields, len(kept) <= 3 and rising == sorted(rising)


def windless(case: Case, notes: Notes) -> Case:
    """The case with settings under which a grid with no wind farms clears as an optimal power flow."""
    units = [asset for asset in case.assets if isinstance(asset, Generator)]
    offers = [abs(price) for unit in units for price in (unit.price, *(price for _, price in unit.blocks))]
    if case.offer_price is not None:
        offers.append(case.offer_price.abs().max(axis=None))
    value = lost_load_value(offers, notes)
    notes.assume(
        "With no uncertain wind there is no reserve to hold, so market.reserve_share is 0 and no unit "
        "offers reserve; set both if you add wind farms"
    )
    return case.with_settings({"market.value_of_lost_load": value, "market.reserve_share": 0.0})


def lost_load_value(offers: Sequence[float], notes: Notes) -> float:
    """A power of ten, well above the offers."""
    value = min(10.0 ** ceil(log10(10 * max([100.0, *offers]))), 1e7)
    notes.assume(f"Lost load is worth {value:,.0f} $/MWh, at least ten times any offer")
    return value


def _slope(start: Point, end: Point) -> float:
    return (end[1] - start[1]) / (end[0] - start[0])


def _tidy(value: float) -> float:
    """Round to 12 digits, which drops floating-point noise."""
    return float(f"{value:.12g}")

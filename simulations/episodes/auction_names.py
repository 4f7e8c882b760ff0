"""What the variables and constraints of an auction stand for, in the names of the case."""

from collections.abc import Iterator
from typing import Any

from tieline.markets import Auction

INDICES = {
    name: kinds.split()
    for kinds, names in {
        "block": "block band_low band_high raised lowered",
        "block rung": "band_order",
        "agent": "reserve_up reserve_down headroom footroom reserve_capacity band_down band_up",
        "bus": "balance angle shed relief most_deficit most_surplus",
        "line": "flow dc_power_flow net_flow",
        "line direction": "sent exchange_up exchange_down line_room",
        "reserve": "system_requirement",
        "area reserve": "area_requirement export_limit",
        "scenario": "scenario scenario_costs cost_by_scenario",
    }.items()
    for name in names.split()
}
"""By component of the built-in blocks, what each of its indices counts."""


def meaning(entry: Any) -> dict[str, str]:
    """For one variable or row: its `component`, and the `agent`, `bus`, `line` and so on that it is for.

    An index of a plugin's own component has no known meaning, and is given as `index`.
    """
    found: dict[str, str] = {}
    part = entry
    while part.parent_block() is not None:
        found = dict(_indices(part)) | found
        part = part.parent_block()
    return {"component": entry.parent_component().local_name, **found}


def _indices(part: Any) -> Iterator[tuple[str, str]]:
    component, index = part.parent_component(), part.index()
    if index is None:
        return
    auction = part.parent_block()
    while not isinstance(auction, Auction) and auction.parent_block() is not None:
        auction = auction.parent_block()
    places = index if isinstance(index, tuple) else (index,)
    kinds = INDICES.get(component.local_name, [])
    for slack in auction.declared.slacks:
        if slack.variable is component:
            yield "area" if slack.floor == "reserve" else "bus", slack.places[index]
            return
    try:
        named = [pair for kind, k in zip(kinds, places, strict=True) for pair in _named(auction, kind, k)]
    except (ValueError, IndexError, TypeError):
        named = [("index", " ".join(map(str, places)))]
    yield from named


def _named(auction: Any, kind: str, k: int) -> Iterator[tuple[str, str]]:
    network = auction.network
    match kind:
        case "block":
            unit = auction.layout.owner[k]
            yield "agent", auction.fleet.names[unit]
            yield "block", str(k - auction.layout.first_block[unit] + 1)
        case "agent":
            yield kind, auction.fleet.names[k]
        case "bus":
            yield kind, network.buses[k].name
        case "line":
            yield kind, network.lines[k].name
        case "area":
            yield kind, network.areas[k]
        case "direction":
            yield "direction", ("forward", "backward")[k]
        case "reserve":
            yield "direction", ("up", "down")[k]
        case "scenario":
            yield kind, str(k)
        case _:
            yield "index", str(k)

"""What the columns of a load series stand for: buses, or areas spread over their buses."""

from collections.abc import Iterable, Sequence

import numpy as np

from tieline.networks import Bus, Network
from tieline.simulations.errors import InputError, suggestion

LOADS = ("load", "load_actual")
Readings = dict[str, list[int]]
"""The buses that a column covers if it is read as a `bus`, or as an `area`."""


def load_weights(columns: Iterable[str], network: Network) -> np.ndarray:
    """Weights, a row a column, such that `load.to_numpy() @ weights` is MW by bus in network order.

    An area's load is spread in proportion to its buses' `load_mw`, or equally if those are all 0.
    A bus that no column covers has no weight.
    """
    names = [str(column) for column in columns]
    covered, faults = covered_buses(names, network.buses)
    if faults:
        raise InputError(*(f"load, column {column}: {fault}" for column, fault in faults))
    weights = np.zeros((len(names), len(network.buses)))
    for row, members in enumerate(covered):
        load = np.array([network.buses[n].load_mw for n in members])
        weights[row, members] = load / load.sum() if load.any() else 1 / len(members)
    return weights


def covered_buses(
    columns: Sequence[str], buses: Sequence[Bus]
) -> tuple[list[list[int]], list[tuple[str, str]]]:
    """The positions of the buses that each column covers, and `(column, fault)` for each unclear one."""
    known: dict[str, dict[str, list[int]]] = {"bus": {}, "area": {}}
    for n, bus in enumerate(buses):
        known["bus"][bus.name] = [n]
        known["area"].setdefault(bus.area, []).append(n)
    plain = [{kind: names[column] for kind, names in known.items() if column in names} for column in columns]
    settled = {kind for readings in plain if len(readings) == 1 for kind in readings}
    covered, faults = [], []
    claimed: dict[int, str] = {}
    for column, readings in zip(columns, plain, strict=True):
        try:
            members = _members(column, readings or _prefixed(column, known), settled)
            _check_cover(members, buses, claimed)
        except ValueError as fault:
            members = []
            faults.append((column, str(fault)))
        claimed.update(dict.fromkeys(members, column))
        covered.append(members)
    return covered, faults


def _prefixed(column: str, known: dict[str, dict[str, list[int]]]) -> Readings:
    kind, _, name = (part.strip() for part in column.partition(":"))
    kind = kind.lower()
    if kind not in known or not name:
        raise ValueError(f"{column!r} is no bus or area{suggestion(column, [*known['area'], *known['bus']])}")
    if name not in known[kind]:
        raise ValueError(f"unknown {kind} {name!r}{suggestion(name, known[kind])}")
    return {kind: known[kind][name]}


def _members(column: str, readings: Readings, settled: set[str]) -> list[int]:
    if len(readings) == 1 or readings["bus"] == readings["area"]:
        return next(iter(readings.values()))
    if len(settled) == 1:
        return readings[next(iter(settled))]
    raise ValueError(f"{column!r} is both a bus and an area; name the column bus:{column} or area:{column}")


def _check_cover(members: list[int], buses: Sequence[Bus], claimed: dict[int, str]) -> None:
    for n in members:
        if n in claimed:
            raise ValueError(
                f"bus {buses[n].name!r} already takes its load from column {claimed[n]!r}; "
                "expected one column for each bus"
            )
    load = [buses[n].load_mw for n in members]
    if any(load) and abs(sum(load)) <= 1e-9 * sum(map(abs, load)):
        raise ValueError("the load_mw of this area's buses sum to 0, so they give no shares; use bus columns")

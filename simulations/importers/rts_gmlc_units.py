"""A row of RTS-GMLC's `gen.csv` as a generator's costs and commitment."""

from math import ceil, isnan
from typing import Any

from tieline.simulations.errors import InputError
from tieline.simulations.importers import costs

_SEGMENTS = range(1, 5)
_STARTS = ("Hot", "Warm", "Cold")
NEVER = 9999
NUMBERS = (
    *("PMax MW", "PMin MW", "Ramp Rate MW/Min", "FOR", "MTTR Hr", "Fuel Price $/MMBTU", "VOM"),
    *("Pump Load MW", "Storage Roundtrip Efficiency", "Output_pct_0", "HR_avg_0"),
)
_COMMITMENT_NUMBERS = (
    *("Min Up Time Hr", "Min Down Time Hr", "Non Fuel Start Cost $", "Non Fuel Shutdown Cost $"),
    *(f"Start Time {kind} Hr" for kind in _STARTS),
    *(f"Start Heat {kind} MBTU" for kind in _STARTS),
)
OPTIONAL_NUMBERS = (
    *(f"{name}_{n}" for n in _SEGMENTS for name in ("Output_pct", "HR_incr")),
    *_COMMITMENT_NUMBERS,
)


def cost_points(row: dict[str, Any]) -> list[costs.Point]:
    """Fuel and variable cost from standstill to capacity. Heat rates are in BTU/kWh."""
    capacity, fuel_price = row["PMax MW"], row["Fuel Price $/MMBTU"] / 1000
    if not fuel_price:
        return [(0.0, 0.0), (capacity, capacity * row["VOM"])]
    steps = [(row["Output_pct_0"], row["HR_avg_0"])]
    steps += [(row[f"Output_pct_{n}"], row[f"HR_incr_{n}"]) for n in _SEGMENTS]
    points = [(0.0, 0.0)]
    for share, heat_rate in steps:
        mw, cost = points[-1]
        if not isnan(share) and (output := round(share * capacity, 6)) > mw:
            points.append((output, cost + (output - mw) * (heat_rate * fuel_price + row["VOM"])))
    if len(points) < 2:
        raise InputError(f"gen.csv, unit {row['GEN UID']}: has a fuel price, but no heat rate curve")
    return costs.piecewise_points(points, 0.0, capacity)


def is_switched(row: dict[str, Any]) -> bool:
    """Whether it burns fuel, and has a least output."""
    return bool(row["Fuel Price $/MMBTU"] and row["PMin MW"] > 0)


def commitment(row: dict[str, Any]) -> dict[str, Any]:
    """The fields of a unit that is switched: its curve from the least output up, and its starts."""
    given = {name: 0.0 if isnan(row[name]) else row[name] for name in _COMMITMENT_NUMBERS}
    curve, _ = costs.switched_offer(costs.piecewise_points(cost_points(row), row["PMin MW"], row["PMax MW"]))
    steps = [
        (
            given[f"Start Time {kind} Hr"] if kind != "Hot" else 0,
            given[f"Start Heat {kind} MBTU"] * row["Fuel Price $/MMBTU"] + given["Non Fuel Start Cost $"],
        )
        for kind in _STARTS
    ]
    if given["Start Time Hot Hr"] >= NEVER:  # only a cold start is described
        steps = [(0, steps[-1][1])]
    starts, _ = costs.start_fields(steps, given["Min Down Time Hr"])
    return {
        **curve,
        **starts,
        "stop_cost": given["Non Fuel Shutdown Cost $"],
        "min_up_hours": ceil(given["Min Up Time Hr"]),
        "min_down_hours": ceil(given["Min Down Time Hr"]),
    }

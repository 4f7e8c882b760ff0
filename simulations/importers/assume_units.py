"""ASSUME's plants, stores and elastic demand as assets. Meanings and units are those of ASSUME 0.6."""

from collections.abc import Collection, Iterator
from typing import Any

from tieline.simulations.importers.assume_files import Row
from tieline.simulations.importers.notes import Notes

START_COSTS = ("hot_start_cost", "warm_start_cost", "cold_start_cost")
PLANT_NUMBERS = (
    *("max_power", "min_power", "efficiency", "additional_cost", "emission_factor", "ramp_up", "ramp_down"),
    *(*START_COSTS, "min_operating_time", "min_down_time", "downtime_hot_start", "downtime_warm_start"),
    *("fixed_cost", "variable_cost"),
)
STORE_NUMBERS = (
    *("max_power_charge", "max_power_discharge", "efficiency_charge", "efficiency_discharge", "capacity"),
    *("min_soc", "max_soc", "initial_soc", "min_volume", "max_volume"),
    *("additional_cost_charge", "additional_cost_discharge"),
)
DEMAND_NUMBERS = ("max_power", "min_power", "price", "elasticity", "num_bids")
HOT_HOURS, WARM_HOURS = 8, 48
MOST_BIDS = 1000


def plant(row: Row, steps_an_hour: float, reserves: Collection[str]) -> dict[str, Any]:
    """A generator's fields. `reserves` holds `up` and `down`, if the plant bids for them."""
    given = row.numbers
    capacity, least = given["max_power"], given.get("min_power", 0.0)
    up, down = (
        min(given.get(name, 0) * steps_an_hour or capacity, capacity) for name in ("ramp_up", "ramp_down")
    )
    fields = {
        "capacity_mw": capacity,
        "price": given.get("additional_cost", given.get("fixed_cost", 0.0) + given.get("variable_cost", 0.0)),
        "efficiency": given.get("efficiency", 1.0),
        "emission_factor": given.get("emission_factor", 0.0),
        "minimum_on_mw": least or None,
        "ramp_mw_per_hour": max(up, down) if max(up, down) < capacity else None,
        "ramp_up_mw_per_hour": up if up < down else None,
        "ramp_down_mw_per_hour": down if down < up else None,
        "start_limit_mw": max(up, least) if least and up < capacity else None,
        "stop_limit_mw": max(down, least) if least and down < capacity else None,
    }
    for field, column in (("min_up_hours", "min_operating_time"), ("min_down_hours", "min_down_time")):
        fields[field] = -(-given[column] // 1) if given.get(column, 0) > 1 else 0
    for direction, ramp in (("up", up), ("down", down)):
        fields[f"reserve_{direction}_mw"] = max(min(ramp, capacity - least), 0.0) * (direction in reserves)
    return fields


def start_steps(given: dict[str, float]) -> list[tuple[float, float]]:
    """Costs are per MW of capacity. A start is hot after at most `downtime_hot_start` hours, and so on."""
    warm_after = given.get("downtime_hot_start", HOT_HOURS) // 1 + 1
    cold_after = max(given.get("downtime_warm_start", WARM_HOURS) // 1 + 1, warm_after)
    return [
        (hours, given[name] * given["max_power"] if name in given else 0.0)
        for hours, name in zip((0, warm_after, cold_after), START_COSTS, strict=True)
    ]


def store(row: Row, reserves: Collection[str]) -> dict[str, Any]:
    """A store's fields. Older folders have no `capacity`, and give the least and most level in MWh."""
    given = row.numbers
    size = given.get("capacity", 1.0)
    low = given.get("min_volume", size * given.get("min_soc", 0.0))
    high = given.get("max_volume", size * given.get("max_soc", 1.0))
    initial = given.get("initial_soc", 0.0)
    level = initial if initial > 1 else initial * given.get("capacity", high)
    into, out_of = (given.get(f"efficiency_{way}", 1.0) for way in ("charge", "discharge"))
    charging = given.get("additional_cost_charge", 0.0) / (into * out_of or 1.0)
    power, charge = given["max_power_discharge"], abs(given["max_power_charge"])
    return {
        "power_mw": power,
        "charge_mw": charge,
        "energy_mwh": high - low,
        "charge_efficiency": into,
        "discharge_efficiency": out_of,
        "initial_share": max(level - low, 0.0) / (high - low) if high > low else 0.0,
        "wear_cost": round(given.get("additional_cost_discharge", 0.0) + charging, 9),
        "reserve_up_mw": power * ("up" in reserves),
        "reserve_down_mw": charge * ("down" in reserves),
    }


def demand_steps(row: Row, price_cap: float, notes: Notes) -> Iterator[tuple[float, float]]:
    """`(MW, price)` of each bid of a demand with an `elasticity_model`."""
    given, model = row.numbers, row.texts["elasticity_model"]
    most, top = abs(given.get("max_power", 0.0)), given.get("price", price_cap)
    count, elasticity = int(min(given.get("num_bids", 1), MOST_BIDS + 1)), given.get("elasticity", 0.0)
    if not 2 <= count <= MOST_BIDS:
        notes.problems.append(f"{row.place}, column num_bids: expected 2 to {MOST_BIDS:,} for elastic demand")
    elif model == "linear":
        yield from ((most / count, top * (1 - n / count)) for n in range(count))
    elif model == "isoelastic" and elasticity < 0 and top >= 1:
        firm = top**elasticity
        step = (1 - firm) / (count - 1)
        yield most * firm, top
        yield from ((most * step, (firm + n * step) ** (1 / elasticity)) for n in range(1, count))
    else:
        notes.problems.append(
            f"{row.place}, column elasticity_model: found {model!r}; expected linear, or isoelastic with "
            "a negative elasticity and a price of 1 or more"
        )

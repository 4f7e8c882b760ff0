"""An instance of PGLib-UC, the unit commitment benchmark, under the rules of its MODEL.tex."""

import os
from itertools import pairwise
from math import isclose
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from tieline.agents.assets import Generator
from tieline.networks.components import Bus, Megawatts, SignedMegawatts
from tieline.simulations import limits
from tieline.simulations.cases.case import Case
from tieline.simulations.cases.error_messages import faults
from tieline.simulations.cases.format import SYSTEM
from tieline.simulations.cases.settings import Settings
from tieline.simulations.errors import InputError
from tieline.simulations.files.text import decode, read_bytes
from tieline.simulations.importers import costs
from tieline.simulations.importers.notes import Notes
from tieline.simulations.importers.options import CommonOptions

BUS = "grid"
LISTED = 20
Hours = Annotated[int, Field(ge=0)]
Options = CommonOptions


class _Part(BaseModel):
    model_config = ConfigDict(extra="allow", allow_inf_nan=False)


class _Start(_Part):
    lag: Hours
    cost: float


class _Point(_Part):
    mw: Megawatts
    cost: float


class _Thermal(_Part):
    must_run: bool
    power_output_minimum: Megawatts
    power_output_maximum: Megawatts
    ramp_up_limit: Megawatts
    ramp_down_limit: Megawatts
    ramp_startup_limit: Megawatts
    ramp_shutdown_limit: Megawatts
    time_up_minimum: Hours
    time_down_minimum: Hours
    power_output_t0: Megawatts
    unit_on_t0: bool
    time_up_t0: Hours
    time_down_t0: Hours
    startup: list[_Start]
    piecewise_production: list[_Point] = Field(min_length=1)


class _Renewable(_Part):
    power_output_minimum: list[Megawatts]
    power_output_maximum: list[Megawatts]


class _Instance(_Part):
    time_periods: int = Field(ge=1, le=8784)
    demand: list[SignedMegawatts]
    reserves: list[Megawatts]
    thermal_generators: dict[str, _Thermal]
    renewable_generators: dict[str, _Renewable] = Field(default_factory=dict)


def convert(source: str | os.PathLike, notes: Notes, options: Options) -> Case:
    """A case of one bus, whose horizon is the whole instance."""
    path = Path(source)
    instance = _read(path)
    thermal, renewable = instance.thermal_generators, instance.renewable_generators
    units = []
    for name, unit in thermal.items():
        place = f"{path.name}, thermal_generators.{name}"
        if fields := _thermal(name, unit, place, notes):
            units += notes.make(Generator, place, name=name, bus=BUS, technology="Thermal", **fields)
    for name, plant in renewable.items():
        place, capacity = f"{path.name}, renewable_generators.{name}", max(plant.power_output_maximum)
        units += notes.make(
            Generator, place, name=name, bus=BUS, technology="Renewable", capacity_mw=capacity, price=0
        )
    network = notes.network([Bus(name=BUS, area=BUS)], [], path.name)
    unknown = {
        key for part in (instance, *thermal.values(), *renewable.values()) for key in part.model_extra or ()
    }
    notes.warn("Keys that PGLib-UC does not define", sorted(unknown - {"name"}))
    notes.assume(
        "All hours clear together. Thermal units that are on hold the reserve, upward only, at no cost"
    )
    offers = [abs(price) for unit in units for price in (unit.price, *(price for _, price in unit.blocks))]
    market = {
        "horizon_hours": instance.time_periods,
        "reserve_in_ramps": "own-hour",
        "value_of_lost_load": costs.lost_load_value(offers, notes),
    }
    least = {name: plant.power_output_minimum for name, plant in renewable.items()}
    return Case(
        name=path.stem,
        network=network,
        assets=units,
        settings=Settings.model_validate({"market": market}),
        load=pd.DataFrame({BUS: instance.demand}),
        required_up=pd.DataFrame(dict.fromkeys((SYSTEM, BUS), instance.reserves)),
        availability=_frame({name: plant.power_output_maximum for name, plant in renewable.items()}),
        minimum_output=_frame({name: series for name, series in least.items() if any(series)}),
    )


def _frame(columns: dict[str, list[float]]) -> pd.DataFrame | None:
    return pd.DataFrame(columns) if columns else None


def _read(path: Path) -> _Instance:
    try:
        instance = _Instance.model_validate_json(decode(read_bytes(path, str(path)), path.name))
    except ValidationError as error:
        if (first := error.errors()[0])["type"] == "json_invalid":
            raise InputError(f"{path.name}: {first['msg']}; expected a PGLib-UC instance") from None
        found = [f"{path.name}, {'.'.join(keys) or 'at the top'}: {fault}" for keys, fault in faults(error)]
        raise InputError(*found[:LISTED]) from None
    count = len(instance.thermal_generators) + len(instance.renewable_generators)
    limits.require(f"{path.name}, generators", count, limits.ASSETS)
    series = {"demand": instance.demand, "reserves": instance.reserves}
    for name, plant in instance.renewable_generators.items():
        series[f"renewable_generators.{name}.power_output_minimum"] = plant.power_output_minimum
        series[f"renewable_generators.{name}.power_output_maximum"] = plant.power_output_maximum
    if problems := [
        f"{path.name}, {key}: found {len(values)} values; expected time_periods, {instance.time_periods}"
        for key, values in series.items()
        if len(values) != instance.time_periods
    ]:
        raise InputError(*problems[:LISTED])
    return instance


def _thermal(name: str, unit: _Thermal, place: str, notes: Notes) -> dict[str, Any]:
    """A generator's fields; none if the unit is at fault."""
    low, high = unit.power_output_minimum, unit.power_output_maximum
    points = list(dict.fromkeys((point.mw, point.cost) for point in unit.piecewise_production))
    reaches = isclose(points[0][0], low, abs_tol=1e-3) and isclose(points[-1][0], high, abs_tol=1e-3)
    if not reaches or low > high or any(end[0] <= start[0] for start, end in pairwise(points)):
        notes.problems.append(
            f"{place}.piecewise_production: expected points that rise from {low:g} to {high:g} MW"
        )
        return {}
    curve, is_convex = costs.switched_offer(
        costs.piecewise_points(points, low, high) if points[1:] else points
    )
    starts, is_whole = costs.start_fields(
        [(start.lag, start.cost) for start in unit.startup], unit.time_down_minimum
    )
    # The benchmark's ramps bound the output above the minimum, also across a start or a stop.
    start_limit = min(unit.ramp_startup_limit, low + unit.ramp_up_limit)
    stop_limit = min(unit.ramp_shutdown_limit, low + unit.ramp_down_limit)
    for note, applies in (
        (costs.HULL_NOTE, not is_convex),
        (costs.STARTS_NOTE, not is_whole),
        (
            "In the hour before a stop, reserve counts within the downward ramp",
            stop_limit < min(unit.ramp_shutdown_limit, high),
        ),
    ):
        notes.approximate(note, [name] * applies)
    return {
        **curve,
        **starts,
        "must_run": unit.must_run,
        "min_up_hours": unit.time_up_minimum,
        "min_down_hours": unit.time_down_minimum,
        "ramp_up_mw_per_hour": unit.ramp_up_limit,
        "ramp_down_mw_per_hour": unit.ramp_down_limit,
        "start_limit_mw": start_limit,
        "stop_limit_mw": stop_limit,
        "initial_hours": max(unit.time_up_t0, 1) if unit.unit_on_t0 else -max(unit.time_down_t0, 1),
        "initial_mw": unit.power_output_t0 * unit.unit_on_t0,
        "reserve_up_mw": high,
    }

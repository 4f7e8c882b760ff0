"""RTS-GMLC: 73 buses in three areas, with a year of load, solar, hydro and wind."""

import os
from collections.abc import Iterator
from datetime import date
from math import isnan, sqrt
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
from pydantic import Field

from tieline.agents.assets import Asset, Generator, Storage, WindFarm
from tieline.networks.components import Bus, Line
from tieline.simulations.cases.case import Case
from tieline.simulations.cases.settings import LoadSettings, MarketSettings, Settings, WindSettings
from tieline.simulations.errors import InputError, suggestion
from tieline.simulations.importers import costs
from tieline.simulations.importers.notes import Notes
from tieline.simulations.importers.options import CommonOptions
from tieline.simulations.importers.rts_gmlc_files import Source

THERMAL = ("Coal", "Gas CC", "Gas CT", "Oil CT", "Oil ST")
SOLAR = ("Solar PV", "Solar RTPV")
VALUE_OF_LOST_LOAD = 1000.0
_SEGMENTS = range(1, 5)
_UNIT_NUMBERS = ("PMax MW", "PMin MW", "Ramp Rate MW/Min", "FOR", "MTTR Hr", "Fuel Price $/MMBTU", "VOM",
                 "Pump Load MW", "Storage Roundtrip Efficiency", "Output_pct_0", "HR_avg_0")  # fmt: skip
_CURVE_NUMBERS = tuple(f"{name}_{n}" for n in _SEGMENTS for name in ("Output_pct", "HR_incr"))


class Options(CommonOptions):
    """docs/importing.md describes them."""

    reserve_minutes: Annotated[float, Field(ge=0, le=60)] = 20.0
    reserve_price_share: Annotated[float, Field(ge=0, le=100)] = 0.1
    reserve_technologies: tuple[str, ...] = THERMAL
    train_until: date = date(2020, 4, 1)
    outages: bool = False
    actual_solar: bool = False
    actual_load: bool = False


def convert(source: str | os.PathLike, notes: Notes, options: Options) -> Case:
    """The case in the RTS-GMLC repository."""
    files = Source(Path(source))
    table = files.table("gen.csv", ["GEN UID", "Bus ID", "Category"], _UNIT_NUMBERS, _CURVE_NUMBERS)
    notes.leave_out("Units with no active power", table["GEN UID"][table["PMax MW"] == 0])
    table = table[table["PMax MW"] != 0]
    farms = table[table["Category"].isin(["Wind", *SOLAR * options.actual_solar])]
    batteries = table[table["Category"] == "Storage"]
    units = table.drop([*farms.index, *batteries.index])
    forecast, actual = (
        files.series(files.pointed(simulation, "PMax MW"), list(farms["GEN UID"]), simulation)
        for simulation in ("DAY_AHEAD", "REAL_TIME")
    )
    if forecast is None or actual is None:
        raise InputError("gen.csv: found no unit of category Wind; expected at least one")
    assets: list[Asset] = [
        *_generators(units, options, notes),
        *_farms(farms, forecast, actual, options.train_until, notes),
        *_batteries(batteries, files, options, notes),
    ]
    network = notes.network(list(_buses(files, notes)), list(_lines(files, notes)), "RTS-GMLC")
    load = files.series(files.pointed("DAY_AHEAD", "MW Load"), network.areas, "load")
    load_actual, load_error = None, 0.0
    if options.actual_load:
        load_actual = files.series(files.pointed("REAL_TIME", "MW Load"), network.areas, "REAL_TIME load")
        load_error = _load_error(load, load_actual, options.train_until, notes)
    _describe(options, notes)
    return Case(
        name="rts-gmlc",
        network=network,
        assets=assets,
        settings=Settings(
            market=MarketSettings(value_of_lost_load=VALUE_OF_LOST_LOAD),
            wind=WindSettings(model="empirical", train_until=options.train_until),
            load=LoadSettings(forecast_error=load_error),
        ),
        load=load,
        load_actual=load_actual,
        wind_forecast=forecast,
        wind_actual=actual,
        availability=_availability(units, files, notes),
    )


def _rows(table: pd.DataFrame) -> Iterator[tuple[str, dict[str, Any]]]:
    return zip(table.index, table.to_dict("records"), strict=True)


def _identity(row: dict[str, Any]) -> dict[str, Any]:
    return {"name": row["GEN UID"], "bus": row["Bus ID"], "technology": row["Category"]}


def _buses(files: Source, notes: Notes) -> Iterator[Bus]:
    for place, row in _rows(files.table("bus.csv", ["Bus ID", "Area"], ["MW Load"])):
        yield from notes.make(Bus, place, name=row["Bus ID"], area=row["Area"], load_mw=row["MW Load"])


def _lines(files: Source, notes: Notes) -> Iterator[Line]:
    names = ["UID", "From Bus", "To Bus"]

    def ends(row: dict[str, Any]) -> dict[str, str]:
        return {"name": row["UID"], "from_bus": row["From Bus"], "to_bus": row["To Bus"]}

    for place, row in _rows(files.table("branch.csv", names, ["X", "Cont Rating", "Tr Ratio"])):
        reactance = round(row["X"] * (row["Tr Ratio"] or 1), 12)
        yield from notes.make(
            Line, place, **ends(row), kind="ac", capacity_mw=row["Cont Rating"], reactance_pu=reactance
        )
    for place, row in _rows(files.table("dc_branch.csv", names, ["MW Load"])):
        yield from notes.make(Line, place, **ends(row), kind="hvdc", capacity_mw=row["MW Load"])


def _cost_points(row: dict[str, Any]) -> list[costs.Point]:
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


def _generators(units: pd.DataFrame, options: Options, notes: Notes) -> Iterator[Generator]:
    known = sorted(set(units["Category"]))
    notes.problems += [
        f"rts-gmlc option, reserve_technologies: unknown technology {name!r}{suggestion(name, known)}"
        for name in options.reserve_technologies
        if name not in known and options.reserve_technologies != THERMAL
    ]
    notes.leave_out("Minimum outputs, as there is no commitment", units["GEN UID"][units["PMin MW"] > 0])
    for place, row in _rows(units):
        points = _cost_points(row)
        fields, _ = costs.offer(points)
        capacity, ramp = row["PMax MW"], row["Ramp Rate MW/Min"]
        if row["Category"] in options.reserve_technologies:
            mw = round(min(capacity, ramp * options.reserve_minutes), 9)
            price = round(options.reserve_price_share * points[-1][1] / capacity, 9)
            fields.update(
                reserve_up_mw=mw, reserve_down_mw=mw, reserve_up_price=price, reserve_down_price=price
            )
        if options.ramps and 0 < 60 * ramp < capacity:
            fields.update(ramp_mw_per_hour=round(60 * ramp, 9))
        if options.outages and row["FOR"]:
            fields.update(outage_rate=row["FOR"], repair_hours=row["MTTR Hr"])
        yield from notes.make(Generator, place, **_identity(row), **fields)


def _farms(
    farms: pd.DataFrame, forecast: pd.DataFrame, actual: pd.DataFrame, train_until: date, notes: Notes
) -> Iterator[WindFarm]:
    """A Beta with the mean output of the training hours, and the spread of their forecast errors."""
    first, last = forecast.index[0].date(), forecast.index[-1].date()
    if not first < train_until <= last:
        raise InputError(
            f"rts-gmlc option, train_until: found {train_until}; expected after {first}, up to {last}"
        )
    training = forecast.index[forecast.index < pd.Timestamp(train_until)]
    for place, row in _rows(farms):
        name, capacity = row["GEN UID"], row["PMax MW"]
        expected, found = (series[name].reindex(training) / capacity for series in (forecast, actual))
        squared_error = max(((found - expected) ** 2).mean(), 1e-6)
        concentration = max((expected * (1 - expected)).mean() / squared_error - 1, 0.1)
        mean = min(max(found.mean(), 0.01), 0.99)
        alpha, beta = round(mean * concentration, 6), round((1 - mean) * concentration, 6)
        yield from notes.make(WindFarm, place, **_identity(row), capacity_mw=capacity, alpha=alpha, beta=beta)


def _load_error(forecast: Any, actual: Any, train_until: date, notes: Notes) -> float:
    """The root mean square of the areas' relative errors in the training hours."""
    errors = (actual / forecast - 1)[lambda frame: frame.index < pd.Timestamp(train_until)]
    error = round(min(sqrt((errors**2).mean(axis=None)), 0.2), 6)
    notes.assume(f"The TSO expects each area's load to err by {error:.2%}, as it did in the training hours")
    return error


def _batteries(batteries: pd.DataFrame, files: Source, options: Options, notes: Notes) -> Iterator[Storage]:
    if not options.storage:
        notes.leave_out("Storage, which --storage adds", batteries["GEN UID"])
        return
    notes.assume(
        "Storage bids hour by hour, loses as much charging as discharging, and offers no reserve "
        "(--no-storage drops it)",
        batteries["GEN UID"],
    )
    table = files.table("storage.csv", ["GEN UID", "position"], ["Max Volume GWh", "Initial Volume GWh"])
    heads = {row["GEN UID"]: row for _, row in _rows(table[table["position"] == "head"])}
    for place, row in _rows(batteries):
        head = heads.get(row["GEN UID"])
        if head is None or head["Max Volume GWh"] <= 0:
            raise InputError(f"storage.csv: no head storage with a volume for {row['GEN UID']}")
        efficiency = sqrt(max(row["Storage Roundtrip Efficiency"], 0) / 100)
        yield from notes.make(
            Storage,
            place,
            **_identity(row),
            power_mw=row["PMax MW"],
            charge_mw=row["Pump Load MW"],
            energy_mwh=1000 * head["Max Volume GWh"],
            initial_share=head["Initial Volume GWh"] / head["Max Volume GWh"],
            charge_efficiency=efficiency,
            discharge_efficiency=efficiency,
        )


def _availability(units: pd.DataFrame, files: Source, notes: Notes) -> pd.DataFrame | None:
    capacity = units.set_index("GEN UID")["PMax MW"]
    pointed = files.pointed("DAY_AHEAD", "PMax MW")
    stores = files.table("storage.csv", ["GEN UID", "Storage"]).set_index("Storage")["GEN UID"]
    inflows = {
        stores.get(name, name): file for name, file in files.pointed("DAY_AHEAD", "Natural_Inflow").items()
    }
    pointed |= inflows
    series = files.series(pointed, [name for name in capacity.index if name in pointed], "availability")
    if series is None:
        return None
    notes.assume("Solar heat is used in the hour that it arrives, or lost, with no thermal store", inflows)
    above = series.columns[series.max() > capacity[series.columns]]
    notes.assume("Availability above a unit's capacity is cut to it", above)
    return series.clip(upper=capacity[series.columns], axis=1)


def _describe(options: Options, notes: Notes) -> None:
    for note in (
        "A thermal unit offers the convex hull of its heat-rate curve from 0 MW, so its cost at full "
        "output is exact and includes its no-load cost",
        f"Units of {', '.join(options.reserve_technologies) or 'no technology'} (--reserve-technology) "
        f"offer as reserve, up and down, what they ramp in {options.reserve_minutes:g} minutes "
        f"(--reserve-minutes), at {options.reserve_price_share:g} times their average cost at full output "
        "(--reserve-price-share)",
        f"{'Hydro' if options.actual_solar else 'Solar and hydro'} units are generators that may produce "
        "anything up to their day-ahead series",
        "Each area's day-ahead load is spread over its buses in proportion to their MW Load",
        "The wind model is empirical. It, and alpha and beta, learn from the hours before "
        f"{options.train_until} (--train-until), and runs start there",
        "Actual wind is the hourly mean of the real-time series",
        "Lines have their continuous rating, and a reactance of X times the tap ratio; HVDC is lossless",
        f"Lost load is worth {VALUE_OF_LOST_LOAD:,.0f} $/MWh, and X is {MarketSettings().reserve_share}",
    ):
        notes.assume(note)
    for note, applies in (
        (
            "Ramp limits hold from one hour to the next, without foresight (--no-ramps drops them)",
            options.ramps,
        ),
        ("Generators fail at random, by their FOR and MTTR, so results depend on the seed", options.outages),
        ("Solar units are uncertain farms, listed and fitted with the wind farms", options.actual_solar),
    ):
        if applies:
            notes.assume(note)
    for note, applies in (
        ("Ramp limits between hours, which --ramps adds", not options.ramps),
        ("Forced outages of generators, which --outages adds as random draws", not options.outages),
        ("Start-up costs, minimum up and down times, maintenance and emissions", True),
        ("Hydro reservoirs, and the duty of hydro and rooftop solar to produce their whole series", True),
        ("The source's reserve products and requirements; the TSO derives its own from the wind", True),
        ("Real-time load, which --actual-load adds; load turns out as forecast", not options.actual_load),
        ("Real-time solar, which --actual-solar adds; solar turns out as forecast", not options.actual_solar),
        ("Real-time hydro and solar heat, which turn out as forecast", True),
        ("Resistance, voltages, reactive power, emergency ratings and line outages", True),
    ):
        if applies:
            notes.leave_out(note)

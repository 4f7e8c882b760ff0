"""RTS-GMLC: 73 buses in three areas, with a year of load, solar, hydro and wind."""

import os
import re
from collections.abc import Collection, Iterable, Iterator
from datetime import date
from math import sqrt
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
from pydantic import Field

from tieline.agents.assets import Asset, Generator, Storage, WindFarm
from tieline.networks.components import Bus, Line
from tieline.simulations.cases.case import Case
from tieline.simulations.cases.format import SYSTEM
from tieline.simulations.cases.settings import LoadSettings, MarketSettings, Settings, WindSettings
from tieline.simulations.errors import InputError, suggestion
from tieline.simulations.importers import costs, rts_gmlc_units
from tieline.simulations.importers.notes import Notes
from tieline.simulations.importers.options import CommonOptions
from tieline.simulations.importers.rts_gmlc_files import Source

THERMAL = ("Coal", "Gas CC", "Gas CT", "Oil CT", "Oil ST")
SOLAR = ("Solar PV", "Solar RTPV")
VALUE_OF_LOST_LOAD = 1000.0


class Options(CommonOptions):
    """docs/importing.md describes them."""

    reserve_minutes: Annotated[float, Field(ge=0, le=60)] = 20.0
    reserve_price_share: Annotated[float, Field(ge=0, le=100)] = 0.1
    reserve_technologies: tuple[str, ...] = THERMAL
    train_until: date = date(2020, 4, 1)
    outages: bool = False
    reservoirs: bool = False
    reserve_series: bool = False
    actual_solar: bool = False
    actual_load: bool = False


def convert(source: str | os.PathLike, notes: Notes, options: Options) -> Case:
    """The case in the RTS-GMLC repository."""
    files = Source(Path(source))
    table = files.table(
        "gen.csv", ["GEN UID", "Bus ID", "Category"], rts_gmlc_units.NUMBERS, rts_gmlc_units.OPTIONAL_NUMBERS
    )
    notes.leave_out("Units with no active power", table["GEN UID"][table["PMax MW"] == 0])
    table = table[table["PMax MW"] != 0]
    farms = table[table["Category"].isin(["Wind", *SOLAR * options.actual_solar])]
    has_reservoir = table["GEN UID"].isin(files.table("storage.csv", ["GEN UID"])["GEN UID"])
    stores = table[(table["Category"] == "Storage") | (has_reservoir & options.reservoirs)]
    units = table.drop([*farms.index, *stores.index])
    natural = _natural_series(table.drop(farms.index), files)
    availability, inflow = _availability(units, natural, notes), _columns(natural, stores["GEN UID"])
    minimum = None
    if options.commitment:
        least = files.pointed("DAY_AHEAD", "PMin MW")
        minimum = _availability(
            units, files.series(least, [n for n in units["GEN UID"] if n in least], "PMin"), notes
        )
    forecast, actual = (
        files.series(files.pointed(simulation, "PMax MW"), list(farms["GEN UID"]), simulation)
        for simulation in ("DAY_AHEAD", "REAL_TIME")
    )
    if forecast is None or actual is None:
        raise InputError("gen.csv: found no unit of category Wind; expected at least one")
    assets: list[Asset] = [
        *_generators(units, () if minimum is None else minimum.columns, options, notes),
        *_farms(farms, forecast, actual, options.train_until, notes),
        *_stores(stores, files, inflow, notes),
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
        availability=availability,
        minimum_output=minimum,
        storage_inflow=inflow,
        **(_requirements(files, load, notes) if options.reserve_series else {}),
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


def _generators(
    units: pd.DataFrame, must_take: Collection[str], options: Options, notes: Notes
) -> Iterator[Generator]:
    known = sorted(set(units["Category"]))
    notes.problems += [
        f"rts-gmlc option, reserve_technologies: unknown technology {name!r}{suggestion(name, known)}"
        for name in options.reserve_technologies
        if name not in known and options.reserve_technologies != THERMAL
    ]
    for place, row in _rows(units):
        points, name = rts_gmlc_units.cost_points(row), row["GEN UID"]
        fields, _ = costs.offer(points)
        if rts_gmlc_units.is_switched(row):
            fields = rts_gmlc_units.commitment(row)
        elif name in must_take:
            fields.update(minimum_on_mw=0.0, must_run=True)
            notes.assume("When hours clear together, these must produce their whole series", [name])
        elif row["PMin MW"] > 0:
            notes.leave_out("Minimum outputs and start costs of units that burn no fuel", [name])
        capacity, ramp = row["PMax MW"], row["Ramp Rate MW/Min"]
        if row["Category"] in options.reserve_technologies:
            mw = round(min(capacity, ramp * options.reserve_minutes), 9)
            price = round(options.reserve_price_share * points[-1][1] / capacity, 9)
            fields.update(
                reserve_up_mw=mw, reserve_down_mw=mw, reserve_up_price=price, reserve_down_price=price
            )
        if 0 < 60 * ramp < capacity:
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


def _stores(
    rows: pd.DataFrame, files: Source, inflow: pd.DataFrame | None, notes: Notes
) -> Iterator[Storage]:
    """The battery, and the units that have a column in `inflow`."""
    table = files.table("storage.csv", ["GEN UID", "position"], ["Max Volume GWh", "Initial Volume GWh"])
    heads = {row["GEN UID"]: row for _, row in _rows(table[table["position"] == "head"])}
    for place, row in _rows(rows):
        head = heads.get(row["GEN UID"])
        if head is None or head["Max Volume GWh"] <= 0:
            raise InputError(f"storage.csv: no head storage with a volume for {row['GEN UID']}")
        is_reservoir = inflow is not None and row["GEN UID"] in inflow
        efficiency = 1.0 if is_reservoir else sqrt(max(row["Storage Roundtrip Efficiency"], 0) / 100)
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
            wear_cost=row["VOM"],
        )


def _natural_series(units: pd.DataFrame, files: Source) -> pd.DataFrame | None:
    """What the weather gives each unit: the most that it can produce, or its inflow."""
    stores = files.table("storage.csv", ["GEN UID", "Storage"]).set_index("Storage")["GEN UID"]
    pointed = files.pointed("DAY_AHEAD", "PMax MW") | {
        stores.get(name, name): file for name, file in files.pointed("DAY_AHEAD", "Natural_Inflow").items()
    }
    return files.series(pointed, [name for name in units["GEN UID"] if name in pointed], "availability")


def _availability(units: pd.DataFrame, natural: pd.DataFrame | None, notes: Notes) -> pd.DataFrame | None:
    capacity = units.set_index("GEN UID")["PMax MW"]
    if (series := _columns(natural, capacity.index)) is None:
        return None
    above = series.columns[series.max() > capacity[series.columns]]
    notes.assume("Availability above a unit's capacity is cut to it", above)
    return series.clip(upper=capacity[series.columns], axis=1)


def _columns(frame: pd.DataFrame | None, names: Iterable[str]) -> pd.DataFrame | None:
    found = [name for name in names if frame is not None and name in frame]
    return frame[found] if frame is not None and found else None


def _requirements(files: Source, load: Any, notes: Notes) -> dict[str, Any]:
    """The products of each direction, summed. Areas share a common one in proportion to their load."""
    products = files.table("reserves.csv", ["Reserve Product", "Eligible Regions", "Direction"])
    hourly = files.series(
        files.pointed("DAY_AHEAD", "Requirement"), list(products["Reserve Product"]), "requirement"
    )
    if hourly is None:
        raise InputError("reserves.csv: found no products; expected at least one")
    required = {way: pd.DataFrame(0.0, index=load.index, columns=load.columns) for way in ("up", "down")}
    for place, row in _rows(products):
        areas, way = re.findall(r"[^\s(),]+", row["Eligible Regions"]), row["Direction"].lower()
        if way not in required or not areas or not set(areas) <= set(load.columns):
            raise InputError(f"{place}: expected a Direction of Up or Down, and regions that are areas")
        shares = load[areas].div(load[areas].sum(axis=1), axis=0)
        required[way][areas] += shares.mul(hourly[row["Reserve Product"]], axis=0)
    notes.assume(
        "The reserve requirement is the sum of the source's products in each direction. An area's is its "
        "own spinning reserve, and its share by load of the others"
    )
    return {
        f"required_{way}": frame.assign(**{SYSTEM: frame.sum(axis=1)}).round(6)
        for way, frame in required.items()
    }


def _describe(options: Options, notes: Notes) -> None:
    for note in (
        "Hour by hour, a thermal unit offers the convex hull of its heat-rate curve from 0 MW, so its "
        "cost at full output is exact and includes its no-load cost",
        f"Units of {', '.join(options.reserve_technologies) or 'no technology'} (--reserve-technology) "
        f"offer as reserve, up and down, what they ramp in {options.reserve_minutes:g} minutes "
        f"(--reserve-minutes), at {options.reserve_price_share:g} times their average cost at full output "
        "(--reserve-price-share)",
        "A generator with a day-ahead series may produce anything up to it",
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
            "Ramp limits hold from one hour to the next (--no-ramps drops them)",
            options.ramps,
        ),
        (
            "The first auction chooses which units are on, and pays no start for them. A unit may start "
            "to any output, and stop from any (--no-commitment drops all this)",
            options.commitment,
        ),
        (
            "The battery loses as much charging as discharging, and no store offers reserve "
            "(--no-storage drops them)",
            options.storage,
        ),
        ("Generators fail at random, by their FOR and MTTR, so results depend on the seed", options.outages),
        ("Solar units are uncertain farms, listed and fitted with the wind farms", options.actual_solar),
    ):
        if applies:
            notes.assume(note)
    for note, applies in (
        ("Forced outages of generators, which --outages adds as random draws", not options.outages),
        ("Maintenance and emissions", True),
        (
            "Reservoirs of water and solar heat, which --reservoirs adds; inflow is used as it arrives",
            not options.reservoirs,
        ),
        (
            "The source's reserve requirements, which --reserve-series adds; the TSO derives its own from "
            "the wind",
            not options.reserve_series,
        ),
        ("Real-time load, which --actual-load adds; load turns out as forecast", not options.actual_load),
        ("Real-time solar, which --actual-solar adds; solar turns out as forecast", not options.actual_solar),
        ("Real-time hydro and solar heat, which turn out as forecast", True),
        ("Resistance, voltages, reactive power, emergency ratings and line outages", True),
    ):
        if applies:
            notes.leave_out(note)

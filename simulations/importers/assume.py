"""A scenario folder of ASSUME, the agent-based market simulator."""

import os
from collections import defaultdict
from functools import reduce
from pathlib import Path
from typing import Any

import pandas as pd

from tieline.agents.assets import Asset, FlexibleDemand, Generator, Neighbour, Storage
from tieline.networks.components import BASE_MVA, Bus, Line
from tieline.simulations.cases.case import Case
from tieline.simulations.cases.format import CO2, SYSTEM
from tieline.simulations.cases.settings import Settings
from tieline.simulations.errors import InputError, suggestion
from tieline.simulations.files.cells import slug
from tieline.simulations.files.conversion import ENERGY_PRICE
from tieline.simulations.files.options import SharedOptions
from tieline.simulations.files.units import parse_unit
from tieline.simulations.importers import assume_units as units
from tieline.simulations.importers import costs
from tieline.simulations.importers.assume_files import Market, Row, Scenario
from tieline.simulations.importers.notes import Notes
from tieline.simulations.importers.options import CommonOptions

ONE_NODE = "node0"
PRICE_CAP = 3000.0
PRODUCTS = {"energy": "energy", "capacity_pos": "up", "capacity_neg": "down"}
READ_TEXTS = {"technology", "unit_operator", "node", "fuel_type", "elasticity_model"}
COSTLESS = {"natural_inflow", "heat_extraction", "max_heat_extraction", "location", "latitude", "longitude"}
"""Columns that change no cost in ASSUME's electricity markets."""


class Options(CommonOptions):
    study_case: str | None = None
    timezone: str | None = None


def convert(source: str | os.PathLike, notes: Notes, options: Options) -> Case:
    """One study case, over all the hours that the folder's series share."""
    if not notes.make(SharedOptions, "assume option", timezone=options.timezone):
        raise InputError(*notes.problems)
    scenario = Scenario(Path(source), options.study_case, options.timezone)
    system = _System(scenario, notes, options)
    lines = system.lines()
    system.add_plants()
    system.add_demand()
    if scenario.has("storage_units"):
        system.add_stores()
    if scenario.has("exchange_units"):
        system.add_exchanges()
    network = notes.network(list(system.buses.values()), lines, str(scenario.folder))
    _note_other_files(scenario, notes)
    return Case(
        name=scenario.folder.resolve().name,
        network=network,
        assets=system.assets,
        settings=system.settings(),
        **_on_shared_hours(system.series, notes),
    )


class _System:
    """Gathers the assets, and the columns of each series."""

    def __init__(self, scenario: Scenario, notes: Notes, options: Options) -> None:
        self.scenario, self.notes, self.options = scenario, notes, options
        self.assets: list[Asset] = []
        self.series: dict[str, dict[str, pd.Series]] = defaultdict(dict)
        self.fuels: dict[str, float] = {}
        markets = scenario.config.markets_config
        self.products = {
            slug(name): PRODUCTS[market.product_type]
            for name, market in markets.items()
            if market.product_type in PRODUCTS and market.market_mechanism != "redispatch"
        }
        energy = [market for name, market in markets.items() if self.products.get(slug(name)) == "energy"]
        self.market = energy[0] if energy else Market()
        self.price_cap = self.market.maximum_bid_price or PRICE_CAP
        self.kilovolts: dict[str, float] = {}
        self.buses = self._buses()
        notes.leave_out(
            "Markets other than for energy and reserve", [n for n in markets if slug(n) not in self.products]
        )
        if len(energy) > 1:
            notes.assume("The energy markets are one day-ahead auction")

    def settings(self) -> Settings:
        self.notes.assume(f"Lost load is worth {self.price_cap:,.0f} a MWh, the energy market's highest bid")
        self.notes.assume("Wind and solar plants are generators whose availability is certain")
        currency = self.market.price_unit.partition("/")[0].strip().replace("€", "EUR")
        if (unit := parse_unit(self.market.price_unit)) and unit.factor(*ENERGY_PRICE) != 1:
            raise InputError(
                f"config.yaml, price_unit: found {unit.text}; expected a price for a MWh, such as EUR/MWh"
            )
        market: dict[str, Any] = {"value_of_lost_load": self.price_cap, "currency": currency or "EUR"}
        if not {"required_up", "required_down"} & set(self.series):
            market["reserve_share"] = 0.0
        return Settings.model_validate({"market": market, "fuels": self.fuels})

    def _buses(self) -> dict[str, Bus]:
        if not self.scenario.has("buses"):
            self.notes.assume(f"There is no grid, so all is at one bus, {ONE_NODE}")
            return {ONE_NODE: Bus(name=ONE_NODE, area=ONE_NODE)}
        zones = slug(str((self.market.param_dict or {}).get("zones_identifier", "zone_id")))
        buses = []
        for row in self.scenario.rows("buses", ["v_nom"]):
            self.kilovolts[row.name] = row.numbers.get("v_nom") or 1.0
            buses += self.notes.make(Bus, row.place, name=row.name, area=row.texts.get(zones, row.name))
        if not buses:
            raise InputError(*self.notes.problems or ["buses.csv: found no buses; expected one or more"])
        self.notes.assume(
            "Every line limits the market, and one with a reactance follows the DC power flow. "
            f"Areas are the buses' {zones}, or else the buses; --zonal clears by area"
        )
        return {bus.name: bus for bus in buses}

    def lines(self) -> list[Line]:
        if not self.scenario.has("lines"):
            return []
        lines = []
        for row in self.scenario.rows("lines", ["s_nom", "s_max_pu", "x"], ["bus0", "bus1", "s_nom"]):
            start, reactance = self._bus(row, "bus0"), row.numbers.get("x")
            lines += self.notes.make(
                Line,
                row.place,
                name=row.name,
                from_bus=start,
                to_bus=self._bus(row, "bus1"),
                kind="ac" if reactance else "transfer",
                capacity_mw=row.numbers["s_nom"] * row.numbers.get("s_max_pu", 1.0),
                reactance_pu=reactance * BASE_MVA / self.kilovolts.get(start, 1.0) ** 2
                if reactance
                else None,
            )
        return lines

    def _bus(self, row: Row, column: str = "node") -> str:
        if not self.kilovolts and column == "node":
            return ONE_NODE
        name = row.texts.get(column, ONE_NODE)
        if name not in self.buses:
            self.notes.problems.append(
                f"{row.place}, column {column}: unknown bus {name!r}{suggestion(name, self.buses)}"
            )
        return name

    def _bidders(self, rows: list[Row], *, sell: bool = False) -> list[tuple[Row, set[str]]]:
        """The units that take part in the study case, each with what it bids for: energy, up or down.

        A table with no bidding columns bids for energy.
        """
        bidders = []
        for row in rows:
            bids = {market: self._product(market) for market in row.strategies}
            if row.may_bid and not any(bids.values()):
                self.notes.leave_out("Units that bid in no market of this study case", [row.name])
                continue
            if sell and bids and "energy" not in bids.values():
                self.notes.warn(
                    "Units that bid for reserve alone, as here a provider also sells energy", [row.name]
                )
                continue
            bidders.append((row, set(filter(None, bids.values())) or {"energy"}))
            for strategy in (row.strategies[market] for market in bids if bids[market]):
                if "naive" not in strategy and "elasticity_model" not in row.texts:
                    self.notes.leave_out(f"The bidding strategy {strategy}, so these bid at cost", [row.name])
            for column, text in row.texts.items():
                is_set = text.lower().strip("0.") not in ("", "no", "false")
                if is_set and column not in READ_TEXTS and not column.startswith("bidding_"):
                    tell = self.notes.leave_out if column in COSTLESS else self.notes.warn
                    tell(f"The column {column}", [row.name])
        return bidders

    def _product(self, market: str) -> str:
        """With no configuration, a market's name tells its product."""
        if self.scenario.config.markets_config:
            return self.products.get(market, "")
        return {"pos": "up", "neg": "down", "redispatch": ""}.get(market.rpartition("_")[2], "energy")

    def _add(self, kind: type[Asset], row: Row, **fields: Any) -> None:
        labels = {"name": row.name, "bus": self._bus(row), "owner": row.texts.get("unit_operator", "")}
        labels |= {"technology": row.texts["technology"]} if "technology" in row.texts else {}
        self.assets += self.notes.make(kind, row.place, **labels | fields)

    def _accumulate(self, series: str, column: str, values: pd.Series) -> None:
        self.series[series][column] = self.series[series].get(column, 0.0) + values

    def add_plants(self) -> None:
        plants = self._bidders(
            self.scenario.rows("powerplant_units", units.PLANT_NUMBERS, ["max_power"]), sell=True
        )
        priced = self._price_fuels({row.texts.get("fuel_type", "others") for row, _ in plants})
        shares = self.scenario.series("availability_df", [row.name for row, _ in plants])
        for row, products in plants:
            fuel = row.texts.get("fuel_type", "others")
            fields = units.plant(row, self.scenario.steps_an_hour, products)
            starts, is_whole = costs.start_fields(units.start_steps(row.numbers))
            self.notes.approximate(
                costs.STARTS_NOTE, [row.name] * bool(self.options.commitment and not is_whole)
            )
            self._add(Generator, row, fuel=fuel if fuel in priced else "", **fields, **starts)
            if row.name in shares:
                share, capacity = shares.pop(row.name), row.numbers["max_power"]
                is_in_mw = bool(share.max() > 1)
                self.notes.assume("An availability above 1 is in MW, as in ASSUME", [row.name] * is_in_mw)
                available = share.clip(upper=capacity) if is_in_mw else share * capacity
                self.series["availability"][row.name] = available.round(9)
            if (
                self.options.commitment
                and "cold_start_cost" in starts
                and "downtime_hot_start" not in row.numbers
            ):
                self.notes.assume(
                    f"A start is hot up to {units.HOT_HOURS} hours after a stop, and warm up to "
                    f"{units.WARM_HOURS}, as ASSUME documents",
                    [row.name],
                )
            if products & {"up", "down"}:
                self.notes.assume(
                    "A plant offers an hour's ramp as reserve, at no cost of its own", [row.name]
                )
        self.notes.leave_out("Columns of availability_df that are no plant's", shares.columns)

    def _price_fuels(self, burnt: set[str]) -> set[str]:
        """Add the prices of these fuels and of CO2, and return those that have one."""
        wanted, prices = sorted({*burnt, CO2}), None
        if self.scenario.has("fuel_prices_df"):
            prices = self.scenario.constants("fuel_prices_df", wanted)
        if prices is not None:
            self.fuels = {fuel: prices[fuel] for fuel in wanted if fuel in prices}
        else:
            hourly = self.scenario.series("fuel_prices_df", wanted, is_price=True)
            self.series["fuel_price"] = {fuel: hourly[fuel].round(9) for fuel in wanted if fuel in hourly}
        priced = {*self.fuels, *self.series["fuel_price"]}
        self.notes.assume(
            "A fuel with no price is free, as in ASSUME", [n for n in wanted if n not in priced]
        )
        return priced

    def add_demand(self) -> None:
        rows = self.scenario.rows("demand_units", units.DEMAND_NUMBERS)
        hourly = self.scenario.series("demand_df", [row.name for row in rows]).abs()
        self.notes.leave_out(
            "Columns of demand_df that are no unit's", hourly.columns.difference([row.name for row in rows])
        )
        for row, products in self._bidders(rows):
            if "elasticity_model" in row.texts:
                for n, (mw, price) in enumerate(units.demand_steps(row, self.price_cap, self.notes), 1):
                    self._add(FlexibleDemand, row, name=f"{row.name} {n}", demand_mw=mw, price=price)
            elif row.name not in hourly:
                self.notes.problems.append(f"{row.place}: demand_df.csv has no column {row.name!r}")
            elif "energy" not in products:
                bus = self.buses.get(self._bus(row))
                for direction in sorted(products):
                    for column in (SYSTEM, bus.area) if bus else ():
                        self._accumulate(f"required_{direction}", column, hourly[row.name])
            elif (price := row.numbers.get("price", self.price_cap)) < self.price_cap:
                self._add(FlexibleDemand, row, demand_mw=hourly[row.name].max(), price=price)
                self.series["availability"][row.name] = hourly[row.name]
            else:
                self._accumulate("load", self._bus(row), hourly[row.name])

    def add_stores(self) -> None:
        powers = ["max_power_charge", "max_power_discharge"]
        for row, products in self._bidders(
            self.scenario.rows("storage_units", units.STORE_NUMBERS, powers), sell=True
        ):
            if not {"capacity", "max_soc", "max_volume"} & set(row.numbers):
                self.notes.problems.append(f"{row.place}: found no capacity; expected the store's MWh")
            self._add(Storage, row, **units.store(row, products))
            self.notes.assume(
                "A store's cost of charging is paid when that energy is discharged",
                [row.name] * bool(self.options.storage and row.numbers.get("additional_cost_charge")),
            )

    def add_exchanges(self) -> None:
        rows = [
            row
            for row, _ in self._bidders(
                self.scenario.rows("exchange_units", ["price_import", "price_export"])
            )
        ]
        columns = {row.name: [f"{row.name}_import", f"{row.name}_export"] for row in rows}
        hourly = self.scenario.series(
            "exchanges_df", [name for pair in columns.values() for name in pair]
        ).abs()
        unused = hourly.columns.difference([name for pair in columns.values() for name in pair])
        self.notes.warn("Columns of exchanges_df that are no unit's", unused)
        for row in rows:
            if not hourly.columns.isin(columns[row.name]).any():
                self.notes.warn("Exchanges, as exchanges_df.csv or their columns are missing", [row.name])
                continue
            imports, exports = (hourly.get(column, 0.0) for column in columns[row.name])
            net = self.series["fixed_exchange"][row.name] = (imports - exports).round(9)
            self._add(Neighbour, row, import_mw=max(net.max(), 0.0), export_mw=max(-net.min(), 0.0))
            self.notes.assume("An exchange is fixed at its import less its export, at no cost", [row.name])
            if (
                row.numbers.get("price_import", 0) > 0
                or row.numbers.get("price_export", PRICE_CAP) < PRICE_CAP - 1
            ):
                self.notes.warn("The price limits of exchanges", [row.name])


def _on_shared_hours(series: dict[str, dict[str, pd.Series]], notes: Notes) -> dict[str, Any]:
    frames = {name: pd.DataFrame(columns).dropna() for name, columns in series.items() if columns}
    if not frames:
        return {}
    try:
        hours = reduce(pd.Index.intersection, (frame.index for frame in frames.values()))
    except TypeError:
        hours = pd.Index([])
    if hours.empty:
        spans = ", ".join(f"{name} from {frame.index.min()}" for name, frame in frames.items())
        raise InputError(f"the series share no hour: {spans}; expected the same period and clock")
    notes.assume(
        f"The case has hourly means for all {len(hours):,} hours that the series share, whatever the study "
        "case's dates; --start and --end choose among them"
    )
    return {name: frame.loc[hours] for name, frame in frames.items()}


def _note_other_files(scenario: Scenario, notes: Notes) -> None:
    if scenario.name:
        notes.assume(f"The study case is {scenario.name}")
        notes.leave_out(
            "Other study cases, which --study-case chooses",
            [n for n in scenario.study_cases if n != scenario.name],
        )
    else:
        notes.assume(
            "With no config.yaml, the time step is an hour and every market that a unit names is open"
        )
    notes.leave_out("ASSUME's own forecasts of prices", ["forecasts_df.csv"] * scenario.has("forecasts_df"))
    notes.leave_out("Portfolio strategies", ["unit_operators.csv"] * scenario.has("unit_operators"))
    if scenario.has("exchanges_df") and not scenario.has("exchange_units"):
        notes.warn("exchanges_df.csv, as there is no exchange_units.csv")
    if not scenario.has("availability_df"):
        notes.leave_out("availability_df.csv is missing, so every plant, wind and solar too, can run in full")
    for table in ("industrial_dsm_units", "residential_dsm_units"):
        notes.warn("Demand-side units", [table] * scenario.has(table))
    for table, name in (scenario.config.model_extra or {}).items():
        if isinstance(name, str) and name.endswith(".csv") and not scenario.has(table):
            notes.warn("Files that the study case names, but that are missing", [name])

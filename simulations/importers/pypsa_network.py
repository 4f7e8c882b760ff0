"""PyPSA networks, with the conventions of its linear optimal power flow."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial

from tieline.agents.assets import Asset, FlexibleDemand, Generator, Storage
from tieline.networks.components import BASE_MVA, Bus, Line
from tieline.simulations.cases.case import Case
from tieline.simulations.errors import InputError, suggestion
from tieline.simulations.importers import costs
from tieline.simulations.importers.notes import Notes
from tieline.simulations.importers.options import CommonOptions
from tieline.simulations.importers.pypsa_source import Source, open_network

UNBOUNDED_MW = 1e6
MYOPIA_NOTE = "Storage bids hour by hour, without PyPSA's foresight, so costs will differ"


class Options(CommonOptions):
    area_column: str | None = None


def convert(source: Any, notes: Notes, options: Options) -> Case:
    """The case in a network object, a netCDF file or a CSV folder. `area_column` is a column of its buses."""
    network = open_network(source)
    grid = _Grid(Source(network, notes), notes)
    lines = [*grid.branches("lines"), *grid.branches("transformers"), *grid.links()]
    assets: list[Asset] = [*grid.generators(), *grid.storage_units(), *grid.stores()]
    load, areas = grid.load(), grid.areas(lines, options.area_column)
    buses = [
        bus
        for name, area in areas.items()
        for bus in notes.make(
            Bus, f"bus {name!r}", name=name, area=area, load_mw=load[name].mean(skipna=False)
        )
    ]
    grid.source.report_the_rest()
    notes.leave_out("Resistance, voltages, reactive power, coordinates and the stored dispatch")
    load = load.loc[:, (load != 0).any()]
    area_names = set(areas.values())
    load.columns = [f"bus:{name}" if name in area_names else name for name in load.columns]
    series = {
        "load": load,
        "availability": pd.DataFrame(grid.available),
        "line_availability": pd.DataFrame(grid.shares),
    }
    frames = {name: frame for name, frame in series.items() if len(frame) > 1 and not frame.empty}
    name = (network.name or "pypsa") if source is network else Path(source).stem
    return costs.windless(
        Case(name=name, network=notes.network(buses, lines, name), assets=assets, **frames), notes
    )


class _Grid:
    """Turns components into records, gathering their hourly limits in `available` and `shares`."""

    def __init__(self, source: Source, notes: Notes) -> None:
        self.source, self.notes = source, notes
        self.buses = source.static("buses")
        self.available: dict[str, pd.Series] = {}
        self.shares: dict[str, pd.Series] = {}
        self.least_demand: list[tuple[str, pd.Series]] = []
        self.taken: dict[str, set[str]] = {"line": set(), "asset": set()}

    def _name(self, group: str, component: str, name: str) -> str:
        """PyPSA's names are unique within a component, and Tieline's among all lines or all assets."""
        unique = name
        while unique in self.taken[group]:
            unique = f"{component.removesuffix('s')} {unique}"
        self.notes.assume("Names that two components share get a prefix", [unique] * (unique != name))
        self.taken[group].add(unique)
        return unique

    def _peak(self, per_unit: pd.Series, place: str) -> tuple[float, bool]:
        """The greatest value, and whether the others differ from it."""
        if per_unit.isna().any():
            self.notes.problems.append(
                f"{place}: its hourly limit is NaN in some snapshots; expected numbers"
            )
        return float(per_unit.max()), bool(per_unit.max() > per_unit.min())

    def areas(self, lines: list[Line], column: str | None) -> dict[str, str]:
        def is_complete(name: str) -> bool:
            return name in self.buses and bool((self.buses[name].notna() & (self.buses[name] != "")).all())

        if column and column not in self.buses:
            raise InputError(
                f"area_column: the buses have no {column!r}{suggestion(column, self.buses.columns)}"
            )
        if column and not is_complete(column):
            raise InputError(f"area_column: {column!r} is empty for some buses; expected an area for each")
        other = self.buses.index[~self.buses["carrier"].isin(["AC", "DC", ""])]
        self.notes.assume("Buses of other carriers are treated as electrical ones", other)
        if column := column or next(filter(is_complete, ("area", "country")), None):
            self.notes.assume(f"A bus's area is its {column!r} (--area-column)")
            return self.buses[column].astype(str).to_dict()
        self.notes.assume("Each AC island is an area (--area-column names a column of the buses instead)")
        graph = nx.Graph((line.from_bus, line.to_bus) for line in lines if line.kind == "ac")
        graph.add_nodes_from(self.buses.index)
        islands = sorted(map(sorted, nx.connected_components(graph)))
        return {
            bus: f"area_{n}" for n, part in enumerate(islands, 1) for bus in part if bus in self.buses.index
        }

    def load(self) -> pd.DataFrame:
        table, demand = self.source.static("loads", "bus", "sign"), self.source.hourly("loads", "p_set")
        values = np.zeros((len(self.source.hours), len(self.buses)))
        for name, bus, sign in zip(table.index, table["bus"], table["sign"], strict=True):
            if demand[name].isna().any():
                self.notes.problems.append(f"load {name!r}: p_set is NaN in some snapshots; expected numbers")
            elif bus in self.buses.index:
                values[:, self.buses.index.get_loc(bus)] -= sign * demand[name].to_numpy()
            else:
                self.notes.problems.append(
                    f"load {name!r}: unknown bus {bus!r}{suggestion(bus, self.buses.index)}"
                )
        for bus, least in self.least_demand:
            if bus in self.buses.index:  # if not, the case's own checks say so
                values[:, self.buses.index.get_loc(bus)] += least.to_numpy()
        return pd.DataFrame(values, index=self.source.hours, columns=self.buses.index)

    def branches(self, component: str) -> Iterator[Line]:
        table = self.source.static(component, "bus0", "bus1", "phase_shift")
        rating, limit = self.source.nominal(component, "s_nom"), self.source.hourly(component, "s_max_pu")
        shift = self.source.steady(component, "phase_shift") if "phase_shift" in table else {}
        for key, row in table.iterrows():
            name, place = self._name("line", component, key), f"{component}, {key!r}"
            is_dc = self.buses["carrier"].get(row["bus0"]) == "DC"
            self.notes.assume(
                "Flows in a DC grid divide by resistance, as AC flows do by reactance", [name] * is_dc
            )
            peak, varies = self._peak(limit[key], place)
            if varies:
                self.shares[name] = limit[key] / peak
            yield from self.notes.make(
                Line,
                place,
                name=name,
                from_bus=row["bus0"],
                to_bus=row["bus1"],
                kind="ac",
                capacity_mw=_scaled(rating[key], peak),
                reactance_pu=row["r_pu_eff" if is_dc else "x_pu_eff"] * BASE_MVA,
                phase_shift_deg=shift.get(key, 0.0),
            )

    def links(self) -> Iterator[Line]:
        table, rating = self.source.static("links", "bus0", "bus1"), self.source.nominal("links", "p_nom")
        upper, lower = (self.source.hourly("links", bound) for bound in ("p_max_pu", "p_min_pu"))
        efficiency = self.source.steady("links", "efficiency")
        has_more_ends = (table.filter(regex=r"^bus([2-9]|\d\d)$").fillna("") != "").any(axis=1)
        for key, row in table.iterrows():
            if has_more_ends[key] or not 0 < efficiency[key] <= 1:
                self.notes.leave_out("Links with more than two ends, or an efficiency outside 0 to 1", [key])
                continue
            name, place = self._name("line", "links", key), f"links, {key!r}"
            forward, backward = upper[key].clip(lower=0), (-lower[key]).clip(lower=0)
            (ahead, _), (back, _) = self._peak(forward, place), self._peak(backward, place)
            share = forward / ahead if ahead else backward / back if back else forward + 1
            if share.min() < 1:
                self.shares[name] = share
            self.notes.leave_out(
                "Least flows of links", [name] * bool(lower[key].max() > 0 or upper[key].min() < 0)
            )
            for note, applies in (
                (
                    "A link's backward limit follows its p_max_pu by the hour",
                    not np.allclose(back * share, backward),
                ),
                (
                    "A link loses the same share both ways; in PyPSA it gains backwards",
                    back and efficiency[key] < 1,
                ),
            ):
                self.notes.assume(note, [name] * bool(applies))
            yield from self.notes.make(
                Line,
                place,
                name=name,
                from_bus=row["bus0"],
                to_bus=row["bus1"],
                kind="hvdc",
                capacity_mw=_scaled(rating[key], ahead),
                reverse_capacity_mw=None if back == ahead else _scaled(rating[key], back),
                loss_share=round(1 - efficiency[key], 12),
            )

    def generators(self) -> Iterator[Generator | FlexibleDemand]:
        source = self.source
        table, rating = (
            source.static("generators", "bus", "sign", "committable"),
            source.nominal("generators", "p_nom"),
        )
        upper, floor = (source.hourly("generators", bound) for bound in ("p_max_pu", "p_min_pu"))
        lower = floor.min(skipna=False)
        linear, square = (source.steady("generators", f"marginal_cost{end}") for end in ("", "_quadratic"))
        ramps = pd.concat(
            [source.steady("generators", f"ramp_limit_{way}") for way in ("up", "down")], axis=1
        )
        self.notes.assume("Wind and solar are generators whose availability is certain, as in PyPSA")
        for key, row in table.iterrows():
            is_steady = floor[key].max() == lower[key]
            is_plain = row["sign"] > 0 and upper[key].min() >= 0
            # PyPSA's generator is a consumer if its output times its sign is never above 0.
            taken = -row["sign"] * pd.concat([floor[key], upper[key]], axis=1)
            is_consumer = taken.min(axis=None) >= 0 and taken.max(axis=None) > 0
            if is_consumer and not (is_plain and is_steady) and not (square[key] or row["committable"]):
                size = min(rating[key], UNBOUNDED_MW / abs(row["sign"]))
                has_ramp = ramps.loc[key].notna().any()
                self.notes.leave_out("Ramp limits of generators that only consume", [key] * bool(has_ramp))
                yield from self._consumer(key, row, size * taken, linear[key] / row["sign"])
                continue
            if not is_plain:
                self.notes.leave_out(
                    "Generators with a negative sign or p_max_pu, but for plain consumers", [key]
                )
                continue
            name, place, sign = self._name("asset", "generators", key), f"generators, {key!r}", row["sign"]
            size = min(sign * rating[key], UNBOUNDED_MW)
            peak, varies = self._peak(upper[key], place)
            least = min(lower[key], 0) if row["committable"] else lower[key]
            cost = Polynomial([0, linear[key] / sign, square[key] / sign**2])
            if not np.isfinite([*cost.coef, size, least, peak]).all() or least > peak:
                self.notes.problems.append(
                    f"{place}: expected finite costs and limits, with p_min_pu up to p_max_pu"
                )
                continue
            points = costs.polynomial_points(cost, least * size, peak * size)
            offer, is_convex = costs.offer(points, cost.coef[1])
            if varies:
                self.available[name] = upper[key] * size
            up, down = ramps.loc[key].fillna(np.inf)
            ramp = min(up, down) * size if min(up, down) < peak - least else None
            self.notes.leave_out(
                "Commitment, and with it the minimum output", [name] * bool(row["committable"])
            )
            for note, applies in (
                (f"A capacity above {UNBOUNDED_MW:,.0f} MW is cut to that", size < sign * rating[key]),
                ("The least p_min_pu over time is the minimum output of every hour", not is_steady),
                (costs.BLOCKS_NOTE, len(points) > 2),
                ("A cost curve that is not convex is lowered to its convex hull", not is_convex),
                ("Hours clear one at a time, so ramp limits are met without foresight", ramp is not None),
                ("The tighter of the two ramp limits holds both ways", ramp is not None and up != down),
            ):
                self.notes.assume(note, [name] * bool(applies))
            identity = {"name": name, "bus": row["bus"], "technology": row["carrier"]}
            yield from self.notes.make(Generator, place, **identity, **offer, ramp_mw_per_hour=ramp)

    def _consumer(self, key: str, row: pd.Series, bounds: pd.DataFrame, price: float) -> list[FlexibleDemand]:
        """`bounds` are the two ends of what it takes in each hour."""
        name, place = self._name("asset", "generators", key), f"generators, {key!r}"
        least = bounds.min(axis=1, skipna=False)
        wanted = bounds.max(axis=1, skipna=False) - least
        peak, varies = self._peak(wanted, place)
        if varies:
            self.available[name] = wanted
        self.least_demand.append((row["bus"], least))
        self.notes.assume(
            "A generator that only consumes is flexible demand, with its least demand as load. It costs the "
            "value of what it forgoes, so costs exceed PyPSA's by the value of all that it could take",
            [name],
        )
        fields = {"bus": row["bus"], "technology": row["carrier"] or "Demand", "price": price}
        return self.notes.make(FlexibleDemand, place, name=name, demand_mw=peak, **fields)

    def _reservoir(self, key: str, row: pd.Series, output: pd.Series, price: float) -> list[Generator]:
        name, place = self._name("asset", "storage_units", key), f"storage_units, {key!r}"
        peak, varies = self._peak(output, place)
        if varies:
            self.available[name] = output
        self.notes.assume(
            "A reservoir that cannot charge is a generator that stores nothing: its inflow is used in the "
            "hour that it arrives, or lost",
            [name],
        )
        fields = {"bus": row["bus"], "technology": row["carrier"], "price": price}
        return self.notes.make(Generator, place, name=name, capacity_mw=peak, **fields)

    def stores(self) -> Iterator[Storage]:
        table, rating = (
            self.source.static("stores", "bus", "e_initial"),
            self.source.nominal("stores", "e_nom"),
        )
        low, high = (self.source.steady("stores", bound) for bound in ("e_min_pu", "e_max_pu"))
        for key, row in table.iterrows():
            energy = _scaled(rating[key], high[key] - low[key])
            if not 0 < energy <= 1e9:
                self.notes.leave_out("Stores with no room, or with no limit", [key])
                continue
            name, initial = self._name("asset", "stores", key), row["e_initial"] - low[key] * rating[key]
            self.notes.assume(MYOPIA_NOTE, [name])
            self.notes.assume("A store is lossless storage that can fill or empty in an hour", [name])
            self.notes.assume(
                "e_initial is moved into the store's range", [name] * (not 0 <= initial <= energy)
            )
            yield from self.notes.make(
                Storage,
                f"stores, {key!r}",
                name=name,
                bus=row["bus"],
                technology="Storage" if row["carrier"] in ("", "AC", "DC") else row["carrier"],
                power_mw=min(energy, UNBOUNDED_MW),
                energy_mwh=energy,
                initial_share=min(max(initial / energy, 0.0), 1.0),
            )

    def storage_units(self) -> Iterator[Storage | Generator]:
        table = self.source.static("storage_units", "bus", "max_hours", "state_of_charge_initial")
        rating = self.source.nominal("storage_units", "p_nom")
        attributes = ("p_max_pu", "p_min_pu", "efficiency_store", "efficiency_dispatch", "marginal_cost")
        steady = pd.DataFrame({name: self.source.steady("storage_units", name) for name in attributes})
        inflow = self.source.hourly("storage_units", "inflow")
        for key, row in table.iterrows():
            energy, unit = rating[key] * row["max_hours"], steady.loc[key]
            if inflow[key].any() and not (energy and unit["efficiency_store"] and unit["p_min_pu"]):
                output = (inflow[key] * unit["efficiency_dispatch"]).clip(0, rating[key] * unit["p_max_pu"])
                yield from self._reservoir(key, row, output, unit["marginal_cost"])
                continue
            self.notes.leave_out("Inflow of storage units that also charge", [key] * bool(inflow[key].any()))
            if not energy or not unit["efficiency_store"]:
                self.notes.leave_out("Storage units that cannot store energy", [key])
                continue
            name = self._name("asset", "storage_units", key)
            self.notes.assume(MYOPIA_NOTE, [name])
            yield from self.notes.make(
                Storage,
                f"storage_units, {key!r}",
                name=name,
                bus=row["bus"],
                technology=row["carrier"] or "Storage",
                power_mw=rating[key] * unit["p_max_pu"],
                charge_mw=0.0 - rating[key] * unit["p_min_pu"],
                energy_mwh=energy,
                charge_efficiency=unit["efficiency_store"],
                discharge_efficiency=unit["efficiency_dispatch"],
                initial_share=row["state_of_charge_initial"] / energy,
                wear_cost=unit["marginal_cost"],
            )


def _scaled(rating: float, share: float) -> float:
    """An infinite rating times a share of 0 is 0."""
    return rating * share if share else 0.0

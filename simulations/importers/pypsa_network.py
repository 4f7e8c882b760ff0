"""PyPSA networks, with the conventions of its linear optimal power flow."""

from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from tieline.agents.assets import Asset, Generator, Storage
from tieline.networks.components import Bus, Line
from tieline.simulations.cases.case import Case
from tieline.simulations.errors import InputError, suggestion
from tieline.simulations.importers import costs
from tieline.simulations.importers.notes import Notes
from tieline.simulations.importers.options import CommonOptions
from tieline.simulations.importers.pypsa_generators import Generators
from tieline.simulations.importers.pypsa_lines import branches, links
from tieline.simulations.importers.pypsa_parts import Parts
from tieline.simulations.importers.pypsa_source import Source, open_network
from tieline.simulations.importers.pypsa_storage import storage_units, stores

LONGEST_HORIZON = 168


class Options(CommonOptions):
    area_column: str | None = None


def convert(given: Any, notes: Notes, options: Options) -> Case:
    """The case in a network object, a netCDF file or a CSV folder. `area_column` is a column of its buses."""
    network = open_network(given)
    source, parts = Source(network, notes), Parts(notes)
    lines = [*branches(source, parts), *links(source, parts)]
    assets: list[Asset] = [*Generators(source, parts), *storage_units(source, parts), *stores(source, parts)]
    load, areas = _load(source, parts), _areas(source, lines, options.area_column)
    buses = [
        bus
        for name, area in areas.items()
        for bus in notes.make(
            Bus, f"bus {name!r}", name=name, area=area, load_mw=load[name].mean(skipna=False)
        )
    ]
    source.report_the_rest()
    notes.leave_out("Losses, voltages, reactive power and the stored dispatch")
    load = load.loc[:, load.any()] if load.any(axis=None) else load  # with no load, it still gives the hours
    area_names = set(areas.values())
    load.columns = [f"bus:{name}" if name in area_names else name for name in load.columns]
    series = {"load": load} | {name: pd.DataFrame(columns) for name, columns in parts.series.items()}
    frames: dict[str, Any] = {
        name: frame for name, frame in series.items() if len(frame) > 1 and not frame.empty
    }
    name = (network.name or "pypsa") if given is network else Path(given).stem
    case = Case(name=name, network=notes.network(buses, lines, name), assets=assets, **frames)
    return _with_horizon(costs.windless(case, notes), len(source.hours), notes, options)


def _with_horizon(case: Case, hours: int, notes: Notes, options: Options) -> Case:
    """Hours clear one by one, unless a store has no price to bid around: it need not buy, or is paid."""
    held = [asset for asset in case.assets if isinstance(asset, Storage) and options.storage]
    inflow = () if case.storage_inflow is None else case.storage_inflow.columns
    unpriced = [
        store.name
        for store in held
        if store.name in inflow or store.inflow_mw or store.charge_mw == 0 or store.wear_cost < 0
    ]
    if unpriced and 1 < hours <= LONGEST_HORIZON:
        notes.assume("All hours clear together, as in PyPSA, for the sake of these stores", unpriced)
        return case.with_settings({"market.horizon_hours": hours})
    units = [asset for asset in case.assets if isinstance(asset, Generator)]
    joined = [
        unit.name
        for unit in units
        if (unit.is_committed and options.commitment) or (unit.ramp_mw_per_hour is not None and options.ramps)
    ]
    notes.approximate(
        "Storage bids hour by hour, ramps are met without foresight and no unit is committed. PyPSA clears "
        f"all hours together, as does --set market.horizon_hours={min(max(hours, 2), 8784)}",
        [*joined, *(store.name for store in held)],
    )
    return case


def _areas(source: Source, lines: list[Line], column: str | None) -> dict[str, str]:
    buses, notes = source.static("buses"), source.notes

    def is_complete(name: str) -> bool:
        return name in buses and bool((buses[name].notna() & (buses[name] != "")).all())

    if column and column not in buses:
        raise InputError(f"area_column: the buses have no {column!r}{suggestion(column, buses.columns)}")
    if column and not is_complete(column):
        raise InputError(f"area_column: {column!r} is empty for some buses; expected an area for each")
    other = buses.index[buses["carrier"] != "AC"]
    notes.assume("Buses whose carrier is not AC are treated as electrical ones", other)
    if column := column or next(filter(is_complete, ("area", "country")), None):
        notes.assume(f"A bus's area is its {column!r} (--area-column)")
        return buses[column].astype(str).to_dict()
    notes.assume("Each AC island is an area (--area-column names a column of the buses instead)")
    graph = nx.Graph((line.from_bus, line.to_bus) for line in lines if line.kind != "hvdc")
    graph.add_nodes_from(buses.index)
    islands = sorted(map(sorted, nx.connected_components(graph)))
    return {bus: f"area_{n}" for n, part in enumerate(islands, 1) for bus in part if bus in buses.index}


def _load(source: Source, parts: Parts) -> pd.DataFrame:
    buses, problems = source.static("buses").index, source.notes.problems
    table, demand = source.static("loads", "bus", "sign"), source.hourly("loads", "p_set")
    values = np.zeros((len(source.hours), len(buses)))
    for name, bus, sign in zip(table.index, table["bus"], table["sign"], strict=True):
        if demand[name].isna().any():
            problems.append(f"load {name!r}: p_set is NaN in some snapshots; expected numbers")
        elif bus in buses:
            values[:, buses.get_loc(bus)] -= sign * demand[name].to_numpy()
        else:
            problems.append(f"load {name!r}: unknown bus {bus!r}{suggestion(bus, buses)}")
    for bus, fixed in parts.fixed_load:
        if bus in buses:  # if not, the case's own checks say so
            values[:, buses.get_loc(bus)] += fixed.to_numpy()
    return pd.DataFrame(values, index=source.hours, columns=buses)

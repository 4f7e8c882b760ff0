"""PyPSA's lines, transformers and links."""

from collections.abc import Iterator
from math import inf, isinf
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from tieline.networks.components import BASE_MVA, Line
from tieline.simulations.importers.pypsa_parts import UNBOUNDED_MW, Parts, scaled
from tieline.simulations.importers.pypsa_source import Source

BRANCHES = ("lines", "transformers")
NEGLIGIBLE = 1e-7


def branches(source: Source, parts: Parts) -> Iterator[Line]:
    """The lines that follow the linear power flow."""
    notes, by_resistance = source.notes, _buses_outside_ac_grids(source)
    drafts: dict[str, dict[str, Any]] = {}
    for component in BRANCHES:
        table = source.static(component, "bus0", "bus1")
        rating, limit = source.nominal(component, "s_nom"), source.hourly(component, "s_max_pu")
        shift = source.steady(component, "phase_shift") if "phase_shift" in table else {}
        is_ac = ~table["bus0"].isin(by_resistance)
        source.no_bearing(component, ["r"], table.index[is_ac])
        source.no_bearing(component, ["x"], table.index[~is_ac])
        source.no_bearing(component, ["num_parallel"], table.index[table["type"] == ""])
        for key, row in table.iterrows():
            is_dc, place = row["bus0"] in by_resistance, f"{component}, {key!r}"
            reactance = row["r_pu_eff" if is_dc else "x_pu_eff"] * BASE_MVA
            if isinf(reactance) or (np.isnan(reactance) and not row["num_parallel"]):
                notes.leave_out("Lines and transformers with no circuits or an infinite reactance", [key])
                continue
            name, peak = parts.name("line", component, key), parts.peak(limit[key], place)
            notes.assume("Where the buses' carrier is not AC, flows divide by resistance", [name] * is_dc)
            parts.keep_if_varying("line_availability", name, limit[key] / (peak or 1))
            drafts[place] = {
                "name": name,
                "from_bus": row["bus0"],
                "to_bus": row["bus1"],
                "kind": "ac",
                "capacity_mw": scaled(rating[key], peak),
                "reactance_pu": reactance,
                "phase_shift_deg": shift.get(key, 0.0),
            }
    _replace_zero_reactances(list(drafts.values()), source)
    for place, fields in drafts.items():
        yield from notes.make(Line, place, **fields)


def _buses_outside_ac_grids(source: Source) -> set[str]:
    """A grid has the carrier of its first bus."""
    carriers = source.static("buses")["carrier"]
    graph = nx.Graph()
    for component in BRANCHES:
        table = source.static(component)
        graph.add_edges_from(zip(table["bus0"], table["bus1"], strict=True))
    order = {bus: n for n, bus in enumerate(carriers.index)}
    grids = [sorted(grid, key=lambda bus: order.get(bus, inf)) for grid in nx.connected_components(graph)]
    return {bus for grid in grids if carriers.get(grid[0], "AC") != "AC" for bus in grid}


def _replace_zero_reactances(lines: list[dict[str, Any]], source: Source) -> None:
    """Where no line of a mesh has a reactance, nothing ties their flows, so they are transfers."""
    if all(line["reactance_pu"] for line in lines):
        return
    graph = nx.Graph()
    for line in lines:
        graph.add_edge(line["from_bus"], line["to_bus"])
        graph.edges[line["from_bus"], line["to_bus"]].setdefault("lines", []).append(line)
    for edges in nx.biconnected_component_edges(graph):
        mesh = [line for edge in edges for line in graph.edges[edge]["lines"]]
        least = min((abs(line["reactance_pu"]) for line in mesh if line["reactance_pu"]), default=0.0)
        for line in (line for line in mesh if not line["reactance_pu"]):
            if least:
                line["reactance_pu"] = NEGLIGIBLE * least
                source.notes.assume("A reactance of 0 in a mesh is a negligible one", [line["name"]])
            else:
                line.update(kind="transfer", reactance_pu=None, phase_shift_deg=0.0)
                source.notes.assume("Lines with no reactance are transfers", [line["name"]])


def links(source: Source, parts: Parts) -> Iterator[Line]:
    """The links between two buses. A flow that they must carry is booked as load at their ends."""
    notes = source.notes
    table, rating = source.static("links", "bus0", "bus1"), source.nominal("links", "p_nom")
    upper, lower, fixed = (source.hourly("links", bound) for bound in ("p_max_pu", "p_min_pu", "p_set"))
    efficiency = source.steady("links", "efficiency")
    has_more_ends = (table.filter(regex=r"^bus([2-9]|\d\d)$").fillna("") != "").any(axis=1)
    for key, row in table.iterrows():
        if has_more_ends[key] or not 0 < efficiency[key] <= 1:
            notes.warn("Links with more than two ends, or an efficiency outside 0 to 1", [key])
            continue
        name, place = parts.name("line", "links", key), f"links, {key!r}"
        size = rating[key] if np.isfinite(rating[key]) else UNBOUNDED_MW
        low, high = (fixed[key].fillna(bound[key] * size) for bound in (lower, upper))
        forced = low.clip(lower=0) + high.clip(upper=0)
        if forced.any():
            parts.fixed_load += [(row["bus0"], forced), (row["bus1"], -forced * efficiency[key])]
            notes.assume(
                "A link's least flow is booked as load at its ends, and the link carries the rest", [name]
            )
        forward, backward = high - forced, forced - low
        ahead, back = parts.peak(forward, place), parts.peak(backward, place)
        share = forward / ahead if ahead else backward / back if back else pd.Series(1.0, forward.index)
        parts.keep_if_varying("line_availability", name, share)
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
            notes.approximate(note, [name] * bool(applies))
        ahead, back = (scaled(inf, mw) if isinf(rating[key]) else mw for mw in (ahead, back))
        yield from notes.make(
            Line,
            place,
            name=name,
            from_bus=row["bus0"],
            to_bus=row["bus1"],
            kind="hvdc",
            capacity_mw=ahead,
            reverse_capacity_mw=None if back == ahead else back,
            loss_share=round(1 - efficiency[key], 12),
        )

"""The grid as a diagram."""

from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from tieline.markets.conditions import UNLIMITED_MW
from tieline.networks import Line, Network
from tieline.networks.network import Floats
from tieline.simulations.phrases import number
from tieline.simulations.reports import style
from tieline.simulations.results.outcome import Outcome
from tieline.simulations.results.results import Results

LOOKS: dict[str, tuple[str, float, Any]] = {  # colour, width, dashes
    "AC line": ("#aaaaaa", 0.8, "-"),
    "AC tie-line": (style.INK, 1.3, "-"),
    "Transfer between zones": (style.INK, 1.3, ":"),
    "HVDC link": ("#aa3377", 2.4, "--"),
}
FULL, MOST_DESCRIBED_LINES = "#bb2233", 3
MOST_NAMED_BUSES, MOST_NAMED_LINES, MOST_PIVOTS = 40, 8, 50


@style.styled
def network(results: Results | Network) -> Figure:
    """Buses by area, and lines by kind with HVDC links set apart. Positions are not geographic."""
    grid = results if isinstance(results, Network) else results.network
    place, count = _layout(grid), len(grid.buses)
    figure, axes = style.panels(height=1.7 if count < 3 else 3.4 if count <= 12 else 5.6)
    panel = axes[0, 0]
    entries = _draw_lines(panel, grid, place)
    named = count <= MOST_NAMED_BUSES
    size = 520 if count <= 12 else 130 if named else max(4, min(45, 7000 / count))
    colours = [style.CATEGORY_COLOURS[k % len(style.CATEGORY_COLOURS)] for k in range(len(grid.areas))]
    fill = [colours[area] for area in grid.bus_area]
    panel.scatter(*place.T, size, fill, edgecolors=style.GREY, linewidths=0.5, zorder=3)
    for bus, at in zip(grid.buses if named else (), place, strict=False):
        offset = (0, -(size**0.5) / 2 - 2)
        name = style.short(bus.name, 20)
        panel.annotate(name, at, offset, textcoords="offset points", ha="center", va="top", fontsize=8)
    if len(grid.areas) <= len(style.CATEGORY_COLOURS):
        for area, colour in zip(grid.areas, colours, strict=True):
            entries.append((f"Area {style.short(area, 20)}", Line2D([], [], marker="o", ls="", color=colour)))
    panel.margins(*((0.3, 0.6) if count < 3 else (0.15, 0.18) if count <= 12 else (0.04, 0.05)))
    panel.set_axis_off()
    if entries:
        style.legend(figure, entries)
    return figure


@style.styled
def grid_in_use(outcome: Outcome, currency: str) -> Figure:
    """An hour's real-time flows, the capacity that was kept for reserve, and each bus's day-ahead price."""
    grid, schedule, flow = outcome.settlement.network, outcome.schedule, outcome.dispatch.flow_mw
    place, count = _layout(grid), len(grid.buses)
    figure, axes = style.panels(height=1.7 if count < 3 else 4.2 if count <= 12 else 5.6)
    panel, is_small = axes[0, 0], count <= 12
    capacity = np.where(flow < 0, outcome.capacity_mw[:, 1], outcome.capacity_mw[:, 0])
    use = np.abs(flow) / np.maximum(capacity, 1e-9)
    reserved = np.where(schedule.reserved_mw < UNLIMITED_MW / 20, schedule.reserved_mw, np.inf)
    curves = dict(_curves(grid, place))
    ordered, widths = [curves[k] for k in range(len(flow))], (1.0 + 2.5 * use) * (1.0 if is_small else 0.5)
    kept = [curve for curve, mw in zip(ordered, reserved, strict=True) if mw.max() > 0.05]
    panel.add_collection(LineCollection(kept, colors=style.RESERVE_COLOUR, linewidths=9 if is_small else 5))
    colours = [FULL if share > 0.999 else style.GREY for share in use]
    panel.add_collection(LineCollection(ordered, colors=colours, linewidths=widths))
    for k, line in enumerate(grid.lines):
        text = style.short(line.name, 20)
        if len(flow) <= MOST_DESCRIBED_LINES:
            there, back = (f"{style.short(a, 10)} → {style.short(b, 10)}" for a, b in _ways(line))
            text += f": {number(abs(flow[k]))} MW, {back if flow[k] < 0 else there}"
            for way, mw in zip((there, back), reserved[k], strict=True):
                text += f"\n{number(mw)} MW for reserve, {way}" * int(0.05 < mw < np.inf)
        if len(flow) <= MOST_DESCRIBED_LINES or (grid.is_tie[k] and grid.is_tie.sum() <= 20):
            _label(panel, curves[k], text, size=8 if count < 3 else 7)
    low, high = schedule.price.min(), schedule.price.max()
    look: dict[str, Any] = {"cmap": "Blues", "vmin": low - 1, "vmax": high + 1, "edgecolors": style.GREY}
    dots = panel.scatter(*place.T, 420 if is_small else 40, schedule.price, zorder=3, **look)
    for bus, at, price in zip(grid.buses if is_small else (), place, schedule.price, strict=False):
        text = f"{style.short(bus.name, 20)}\n{number(price, 2)} {currency}/MWh"
        panel.annotate(text, at, (0, -13), textcoords="offset points", ha="center", va="top", fontsize=8)
    if not is_small:
        figure.colorbar(dots, label=f"Day-ahead price ({currency}/MWh)", shrink=0.6, format="{x:,.2f}")
    panel.margins(*((0.2, 0.6) if count < 3 else (0.15, 0.18) if is_small else (0.04, 0.05)))
    panel.set_axis_off()
    entries = [
        ("Real-time flow, wider when fuller", Line2D([], [], color=style.GREY, linewidth=2)),
        ("Full", Line2D([], [], color=FULL, linewidth=3.5)),
        ("Has capacity kept for reserve", Line2D([], [], color=style.RESERVE_COLOUR, linewidth=7)),
    ]
    style.legend(figure, entries)
    return figure


def _ways(line: Line) -> tuple[tuple[str, str], ...]:
    return (line.from_bus, line.to_bus), (line.to_bus, line.from_bus)


def _label(panel: Axes, curve: Floats, text: str, size: float = 8) -> None:
    box = {"facecolor": "white", "edgecolor": "none", "pad": 1.5}
    x, y = curve[len(curve) // 2]
    panel.text(x, y, text, ha="center", va="center", fontsize=size, bbox=box)


def _curves(grid: Network, place: Floats) -> Iterator[tuple[int, Floats]]:
    """By line. Those between the same two buses bow apart, so that none hides another."""
    parallel = defaultdict(list)
    for k, ends in enumerate(zip(grid.from_bus, grid.to_bus, strict=True)):
        parallel[min(ends), max(ends)].append(k)
    for (a, b), members in parallel.items():
        span = place[b] - place[a]
        along = np.linspace(0, 1, 3 if len(members) == 1 else 13)[:, None]
        for rank, k in enumerate(members):
            bow = (rank - (len(members) - 1) / 2) * min(0.7, 2 / len(members))
            yield k, place[a] + along * span + bow * along * (1 - along) * np.array([-span[1], span[0]])


def _draw_lines(panel: Axes, grid: Network, place: Floats) -> list[tuple[str, Artist]]:
    curves, notable = defaultdict(list), grid.is_tie | ~grid.is_ac
    for k, curve in _curves(grid, place):
        line, kinds = grid.lines[k], {"hvdc": "HVDC link", "transfer": "Transfer between zones"}
        curves[kinds.get(line.kind, "AC tie-line" if grid.is_tie[k] else "AC line")].append(curve)
        if notable[k] and notable.sum() <= MOST_NAMED_LINES and len(grid.buses) <= 12:
            ratings = dict.fromkeys((line.capacity_mw, line.backward_mw))
            rating = " / ".join(f"{mw:,.0f} MW" if np.isfinite(mw) else "unrated" for mw in ratings)
            _label(panel, curve, f"{style.short(line.name, 20)}, {rating}")
    entries: list[tuple[str, Artist]] = []
    for kind, (colour, width, dashes) in LOOKS.items():
        if curves[kind]:
            panel.add_collection(
                LineCollection(curves[kind], colors=colour, linewidths=width, linestyles=dashes, label=kind)
            )
            entries.append((kind, Line2D([], [], color=colour, linewidth=width, linestyle=dashes)))
    return entries


@lru_cache(maxsize=4)
def _layout(grid: Network) -> Floats:
    """Positions whose distances follow the count of lines between buses, with areas drawn apart.

    Pivot scaling (Brandes and Pich) needs no random start, and takes linear time on a large grid.
    """
    count = len(grid.buses)
    if count < 3:
        return np.column_stack([np.arange(count), np.zeros(count)])
    graph = nx.empty_graph(count)
    for a, b, is_tie in zip(grid.from_bus.tolist(), grid.to_bus.tolist(), grid.is_tie, strict=True):
        graph.add_edge(a, b, weight=2.5 if is_tie else 1.0)
    for part in list(nx.connected_components(graph))[1:]:
        graph.add_edge(0, min(part), weight=4.0)
    pivots, distances = [0], np.empty((0, count))
    for _ in range(min(count, MOST_PIVOTS)):
        found = nx.single_source_dijkstra_path_length(graph, pivots[-1])
        distances = np.vstack([distances, [found[bus] for bus in range(count)]])
        pivots.append(int(distances.min(axis=0).argmax()))
    squares = distances.T**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    vectors, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    place = vectors[:, :2] * np.sqrt(sizes[:2])
    turn = np.arange(count) * 2.4  # A small offset separates buses that land on the same spot.
    place = place / np.abs(place).max() + 0.01 * np.column_stack([np.cos(turn), np.sin(turn)])
    if count <= 400:
        place = np.array(list(nx.kamada_kawai_layout(graph, pos=dict(enumerate(place))).values()))
    return place.round(4)

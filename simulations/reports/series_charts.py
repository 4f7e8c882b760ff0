"""Dispatch, prices, wind and shortfalls over time."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from tieline.simulations.errors import InputError, suggestion
from tieline.simulations.reports import style
from tieline.simulations.reports.time_series import Window, row_labels
from tieline.simulations.results.results import Results

Names = str | Sequence[str] | None
MOST_AREAS = 3
PRICES = ("Day-ahead\n($/MWh)", "Balancing\n($/MWh)", "Up reserve\n($/MW)", "Down reserve\n($/MW)")
SPIKE = 100.0


@style.styled
def dispatch(
    results: Results, *, designs: Names = None, hours: range | None = None, episode: int | None = None
) -> Figure:
    """Real-time output by technology, a panel a design. What storage and demand take is below zero."""
    window = Window(results, designs, hours, episode)
    agents = row_labels(results, "agents", ["kind", "technology"])
    groups, found = pd.factorize(agents["technology"].where(agents["technology"] != "", agents["kind"]))
    names, output = list(found), window.means("agents", ["output_mw"], groups)[0]
    load = window.means("hours", ["load_mw"], [0])[0, :, 0]
    size, most = np.abs(output).mean(axis=(0, 2)), len(style.CATEGORY_COLOURS)
    swing = output.std(axis=(0, 2)) / np.maximum(size, 1e-9)
    largest = [k for k in np.argsort(-size, kind="stable") if size[k] > 1e-9]
    kept, rest = (largest, []) if len(largest) <= most else (largest[: most - 1], largest[most - 1 :])
    layers = [(style.short(names[k]), output[:, k]) for k in sorted(kept, key=lambda k: round(swing[k], 6))]
    layers += [(f"{len(rest)} others", output[:, rest].sum(axis=1))] if rest else []

    _, axes = window.design_panels(sharey=True)
    entries = {}
    for row, panel in enumerate(axes.flat):
        above, below = np.zeros((2, load.shape[1]))
        for k, ((name, mw), colour) in enumerate(zip(layers, style.CATEGORY_COLOURS, strict=False)):
            given, taken = np.maximum(mw[row], 0), np.minimum(mw[row], 0)
            entries[k] = name, window.band(panel, above, above + given, color=colour, label=name)
            if taken.any():
                window.band(panel, below + taken, below, color=colour, label=name)
            above, below = above + given, below + taken
        entries[-1] = "Load", window.line(panel, load[row], color=style.INK, linewidth=0.9, label="Load")
        panel.set_ylabel("Output (MW)")
    return window.finish(axes, entries.values())


@style.styled
def prices(
    results: Results,
    *,
    areas: Names = None,
    designs: Names = None,
    hours: range | None = None,
    episode: int | None = None,
) -> Figure:
    """Day-ahead, balancing and reserve prices, a column an area. An area's is the mean of its buses'.

    By default every area if there are up to three, and otherwise the mean of all.
    """
    window, known = Window(results, designs, hours, episode), results.network.areas
    chosen = list(dict.fromkeys([areas] if isinstance(areas, str) else areas or known))
    for area in set(chosen) - set(known):
        raise InputError(f"areas: no area {area!r} here{suggestion(str(area), known)}")
    pooled = not areas and len(known) > MOST_AREAS
    column = dict.fromkeys(known, 0) if pooled else {area: k for k, area in enumerate(chosen)}

    def mean(table: str, price: list[str], groups: np.ndarray) -> np.ndarray:
        return window.means(table, price, groups) / np.bincount(groups[groups >= 0])[:, None]

    buses = np.array([column.get(area, -1) for area in row_labels(results, "buses", ["area"])["area"]])
    rows = row_labels(results, "reserves", ["area", "direction"]).to_numpy()
    sides = np.array([2 * column[area] + (way == "down") if area in column else -1 for area, way in rows])
    reserve = mean("reserves", ["price"], sides)[0]
    energy = mean("buses", ["day_ahead_price", "balancing_price"], buses)
    titles = [f"Mean of {len(known)} areas"] if pooled else [f"Area {style.short(area)}" for area in chosen]

    _, axes = style.panels(4, len(titles), height=5.4, sharex=True, sharey="row")
    for row, label, values in zip(axes, PRICES, (*energy, reserve[:, ::2], reserve[:, 1::2]), strict=True):
        for k, panel in enumerate(row):
            for design, series in zip(window.designs, values[:, k], strict=True):
                window.design_line(panel, design, series, linewidth=0.9)
        finite = np.abs(values[np.isfinite(values)])
        if finite.size and finite.max() > 4 * SPIKE and np.median(finite) < SPIKE:
            row[0].set_yscale("symlog", linthresh=SPIKE, linscale=2)
            ticks = [0, SPIKE / 2, *(SPIKE * 10 ** np.arange(6))]
            low, high = np.nanmin(values), np.nanmax(values)
            row[0].set_yticks(
                sorted({t for tick in ticks for t in (tick, -tick) if low - 1 <= t <= 1.5 * high})
            )
            row[0].set_ylim(min(1.2 * low, 0) - 5, max(1.5 * high, SPIKE))
            row[0].minorticks_off()
            label = label.replace(")", f",\nlog above {SPIKE:g})")
        row[0].set_ylabel(label)
    for panel, title, buses_in in zip(axes[0], titles, np.bincount(buses[buses >= 0]), strict=True):
        panel.set_title(title + f" ({buses_in:,} buses averaged)" * int(buses_in > 1))
    return window.finish(axes)


@style.styled
def wind(results: Results, *, hours: range | None = None, episode: int | None = None) -> Figure:
    """The farms' forecast against what they could produce. Every design meets the same wind."""
    window = Window(results, None, hours, episode)
    forecast, realized = window.means("hours", ["wind_forecast_mw", "wind_mw"], [0])[:, 0, 0]
    _, axes = style.panels(height=2.4)
    panel = axes[0, 0]
    error = window.band(panel, forecast, realized, color=style.PALE)
    entries = [
        ("Forecast", window.line(panel, forecast, color=style.GREY, linestyle="--", label="Forecast")),
        ("Realized, before spill", window.line(panel, realized, color=style.INK, label="Realized")),
        ("Forecast error", error),
    ]
    solar = row_labels(results, "agents", ["technology"])["technology"].str.lower().str.contains("solar")
    panel.set_ylabel("Wind and solar (MW)" if solar.any() else "Wind (MW)")
    panel.set_ylim(0, 1.08 * max(forecast.max(), realized.max(), 1.0))
    return window.finish(axes, entries)


@style.styled
def shortfalls(
    results: Results, *, designs: Names = None, hours: range | None = None, episode: int | None = None
) -> Figure:
    """Load lost in balancing and, if any hour was infeasible, what gave way in it."""
    window = Window(results, designs, hours, episode)
    values = window.means("hours", ["lost_load_mw", "shortfall_mw"], [0])[:, :, 0]
    count = 1 + bool(values[1].any())
    _, axes = style.panels(count, height=0.6 + 1.4 * count, sharex=True)
    for panel, label, by_design in zip(axes.flat, ("Lost load (MW)", "Shortfall (MW)"), values, strict=False):
        for design, series in zip(window.designs, by_design, strict=True):
            window.design_line(panel, design, series)
        panel.set_ylabel(label)
    return window.finish(axes)

"""The paper's two figures, and two that it lacks."""

from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from tieline.simulations.reports import style

MARKERS = {"stochastic": "o", "cooptimized": "s", "sequential": "^"}
PENETRATION = "Wind penetration (% of load)"
SHARE = "X: share of the link for reserve (%)"
CAPACITY = "Link capacity (MW)"
INFEASIBLE = "Infeasible: cleared with shortfalls, at no penalty"
CROSS: dict[str, Any] = {"marker": "x", "linestyle": "", "markersize": 6, "markeredgewidth": 1.3}
MOST_SLICES = 6


def _curves(panel: Axes, table: pd.DataFrame, x: pd.Series, y: pd.Series) -> list[tuple[str, Artist]]:
    """A line a design through its feasible points, and a cross at each infeasible one."""
    entries: list[tuple[str, Artist]] = []
    for design, own in table.groupby("design", sort=False):
        colour, feasible = style.DESIGN_COLOURS[design], own["feasible"]
        along, values = x[own.index], y[own.index]
        look: dict[str, Any] = {"color": colour, "marker": MARKERS[design], "markersize": 4}
        entries.append((design, panel.plot(along, values.where(feasible), label=design, **look)[0]))
        panel.plot(along[~feasible], values[~feasible], color=colour, label=f"{design}, infeasible", **CROSS)
    panel.grid()
    style.with_commas(panel.yaxis)
    return entries


def _crosses(table: pd.DataFrame) -> list[tuple[str, Artist]]:
    return [] if table["feasible"].all() else [(INFEASIBLE, Line2D([], [], color=style.INK, **CROSS))]


def _legend(figure: Figure, entries: list[tuple[str, Artist]]) -> None:
    style.legend(figure, entries, columns=len(entries))


@style.styled
def penetration(table: pd.DataFrame) -> Figure:
    figure, axes = style.panels(height=3.9)
    panel = axes[0, 0]
    entries = _curves(panel, table, 100 * table["penetration"], table["total"])
    panel.set(xlabel=PENETRATION, ylabel="Expected cost, in-sample ($/h)")
    _legend(figure, entries + _crosses(table))
    return figure


def _levels(costs: np.ndarray) -> np.ndarray:
    """Bands with about as many points each. Even ones would hide the shallow valley along the locus."""
    low, *inner, high = np.quantile(costs, np.linspace(0, 1, 13)) / 5
    levels = np.array([np.floor(low), *inner, np.floor(high) + 1])
    halves = (levels[1:] + levels[:-1])[np.diff(levels) > (high - low) / 6] / 2
    return 5 * np.unique(np.round([*levels, *halves]))


def _log_beyond(panel: Axes, values: pd.Series, linear: float, ticks: tuple[float, ...]) -> None:
    """A scale that is linear near zero, so that small values and their signs show beside large ones."""
    panel.set_yscale("symlog", linthresh=linear, linscale=1.5)
    limits = (1.3 * min(values.min(), 0.0) - 0.08 * linear, 1.5 * max(values.max(), linear))
    both_signs = {sign * tick for tick in ticks for sign in (1, -1)}
    panel.set_yticks(sorted(tick for tick in both_signs if limits[0] <= tick <= limits[1]))
    panel.set_ylim(limits)
    panel.minorticks_off()
    style.with_commas(panel.yaxis)


@style.styled
def allocation(table: pd.DataFrame, locus: pd.DataFrame) -> Figure:
    figure, axes = style.panels(1, 2, height=3.7, width_ratios=[1.15, 1])
    surface, slices = axes[0]
    total = table.pivot(index="link_capacity_mw", columns="reserve_share", values="total")
    shares, label = 100 * total.columns.to_numpy(), "Expected cost, in-sample ($/h)"
    levels = _levels(total.to_numpy())
    shades = mpl.colormaps["viridis_r"](np.linspace(0, 0.95, len(levels) - 1))
    filled = surface.contourf(shares, total.index, total, levels=levels, colors=shades)
    style.with_commas(figure.colorbar(filled, ax=surface, ticks=levels, aspect=28, pad=0.03).ax.yaxis)
    best: dict[str, Any] = {"marker": "o", "markersize": 5, "markerfacecolor": "white", "clip_on": False}
    best |= {"color": style.INK, "zorder": 4}
    line = surface.plot(
        100 * locus["reserve_share"], locus["link_capacity_mw"], linestyle=":", label="locus", **best
    )[0]
    short = table[~table["feasible"]]
    surface.plot(100 * short["reserve_share"], short["link_capacity_mw"], color=style.INK, **CROSS)
    surface.set(xlabel=SHARE, ylabel=CAPACITY, title="Sequential cost ($/h, uneven steps)")

    shown = total.iloc[:: -max(1, round(len(total) / MOST_SLICES))].iloc[::-1]
    colours = mpl.colormaps["copper_r"](np.linspace(0.1, 1, len(shown)))
    for (capacity, costs), colour in zip(shown.iterrows(), colours, strict=True):
        slices.plot(shares, costs, color=colour, label=f"{capacity:,.0f} MW")
    slices.legend(loc="upper right", ncols=2, columnspacing=1, handlelength=1.4)
    least, short = (rows[rows["link_capacity_mw"].isin(shown.index)] for rows in (locus, short))
    slices.plot(100 * least["reserve_share"], least["total"], linestyle="", **best)
    slices.plot(100 * short["reserve_share"], short["total"], color=style.INK, **CROSS)
    slices.set(xlabel=SHARE, ylabel=label, title="By link capacity", xlim=(shares[0], shares[-1]))
    slices.grid()
    style.with_commas(slices.yaxis)
    _legend(figure, [("Locus of least cost: the best X at each capacity", line), *_crosses(table)])
    return figure


@style.styled
def out_of_sample(table: pd.DataFrame) -> Figure:
    figure, axes = style.panels(1, 2, height=3.5, sharex=True)
    level, paired = axes[0]
    rivals = table[table["design"] != "stochastic"]
    for panel, rows, columns in (
        (paired, rivals, ["above_stochastic", "above_low", "above_high"]),
        (level, table, ["total", "low", "high"]),
    ):
        middle, low, high = (rows[column] for column in columns)
        colours = [style.DESIGN_COLOURS[design] for design in rows["design"]]
        x = 100 * rows["penetration"]
        if panel is paired:  # A little apart, so that neither interval hides the other.
            x += np.where(rows["design"] == "sequential", 0.8, -0.8)
        panel.vlines(x, low, high, colors=colours, linewidth=1.2)
        entries = _curves(panel, rows, x, middle)
        panel.set(xlabel=PENETRATION, xticks=(100 * table["penetration"].unique()).round(6))
    paired.axhline(0, color=style.DESIGN_COLOURS["stochastic"], linewidth=1)
    level.set(ylabel="Expected cost, out-of-sample ($/h)", title="Cost, with 95% intervals")
    ends = pd.concat([rivals["above_low"], rivals["above_high"]])
    _log_beyond(paired, ends, 1000, (0, 500, 1000, 2000, 5000, 10_000))
    paired.set(
        ylabel="Cost above stochastic\n($/h, log beyond 1,000)", title="Paired difference, with 95% intervals"
    )
    _legend(figure, entries + _crosses(table))
    return figure


@style.styled
def link_value(table: pd.DataFrame) -> Figure:
    cases = table.groupby("case", sort=False)
    figure, axes = style.panels(1, len(cases), height=3.4, sharey=True)
    for panel, (case, own) in zip(axes.flat, cases, strict=True):
        panel.axhline(0, color=style.GREY, linewidth=0.8)
        entries = _curves(panel, own, own["link_capacity_mw"], own["value_per_mw"])
        panel.set(xlabel=CAPACITY, title=case)
    _log_beyond(axes[0, 0], table["value_per_mw"], 1, (0, 0.5, 1, 10, 100, 1000))
    axes[0, 0].set_ylabel("Saving from one more MW, in-sample\n($/h per MW, log beyond 1)")
    _legend(figure, entries + _crosses(table))
    return figure

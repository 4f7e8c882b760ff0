"""Cost against one varied setting, by design."""

import re
import textwrap

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from tieline.simulations.reports import style
from tieline.simulations.reports.sweep_answer import measures
from tieline.simulations.studies.sweeps.results import OK, Sweep

MOST_MARKERS, MOST_NAMES = 40, 6
UNITS = {
    "penetration": "installed wind over peak load",
    "reserve_share": "share of tie-line capacity",
    "reliability": "probability",
    "value_of_lost_load": "{}/MWh",
    "reserve_shortfall_price": "{}/MW",
    "scale": "times the case's load",
    "forecast_error": "share of the forecast",
}


def slices(sweep: Sweep, key: str, most: int) -> tuple[list[np.ndarray], int]:
    """The points along `key`, for a few evenly spread choices of the other settings; and how many exist."""
    sizes = {name: len(values) for name, values in sweep.info["grid"].items()}
    points = np.arange(np.prod(list(sizes.values()))).reshape(list(sizes.values()))
    lines = np.moveaxis(points, list(sizes).index(key), -1).reshape(-1, sizes[key])
    chosen = np.unique(np.linspace(0, len(lines) - 1, most).round().astype(int))
    return list(lines[chosen]), len(lines)


@style.styled
def cost_against(sweep: Sweep, key: str, lines: list[np.ndarray], differences: pd.DataFrame) -> Figure:
    """A row of panels for each line of points: the cost, and its difference from the baseline's."""
    info, summary, (name, cost, _) = sweep.info, sweep.summary, measures(sweep)[0]
    label = f"{name.title()} cost" if sweep.has_expectation else "Cost"
    colours, compared = style.design_colours(info["designs"]), len(info["designs"]) > 1
    figure, axes = style.panels(len(lines), 1 + compared, height=0.5 + 2.3 * len(lines))
    shown = summary["point"].isin(np.concatenate(lines))
    total_size, total_unit = style.money_unit(summary[cost][shown], sweep.currency)
    gap_size, gap_unit = style.money_unit(differences["difference"][shown], sweep.currency)
    for row, points in zip(axes, lines, strict=True):
        here = summary[summary["point"].isin(points)]
        for design, own in here.groupby("design", sort=False):
            x, order = _positions(row, own[key], key, sweep.currency)
            own, colour, joined = own.iloc[order], colours[str(design)], _is_numeric(own[key])
            _curve(row[0], x, own[cost] / total_size, own["status"], colour, joined=joined)
            if compared:
                gap = differences.loc[own.index]
                middle, low, high = (gap[column] / gap_size for column in ("difference", "low", "high"))
                if joined:
                    row[1].fill_between(x, low, high, color=colour, alpha=0.18, lw=0)
                else:
                    row[1].vlines(x, low, high, color=colour, alpha=0.5, lw=2)
                _curve(row[1], x, middle, gap["status"], colour, joined=joined)
        others = [name for name, values in info["grid"].items() if name != key and len(values) > 1]
        held = [f"{style.short(name)} = {_brief(here[name].iloc[0], 48)}" for name in others]
        row[0].set_title("\n".join(held))
        row[0].set_ylabel(f"{label} ({total_unit})")
        if compared:
            row[1].set_ylabel(f"Above {style.short(differences['baseline'].iloc[0], 20)} ({gap_unit})")
    for panel in axes.flat:
        panel.grid(axis="y")
        style.with_commas(panel.yaxis)
    dots = {name: Line2D([], [], color=colours[name], marker="o", markersize=4) for name in info["designs"]}
    entries = [(style.design_label(name, info["bounds"]), dot) for name, dot in dots.items()]
    if (summary["status"][shown & summary["total"].notna()] != OK).any():
        entries.append(("infeasible", Line2D([], [], color=style.GREY, marker="o", mfc="white", ls="")))
    style.legend(figure, entries)
    return figure


def _brief(value: object, most: int) -> str:
    """A setting's value as a short label, without the braces and quotes of a dict."""
    text = str(value)
    return style.short(re.sub(r'[{}"]', "", text) if text.startswith("{") else text, most)


def _is_numeric(values: pd.Series) -> bool:
    return values.dtype.kind in "if" and bool(np.isfinite(values).all())


def _positions(
    panels: np.ndarray, values: pd.Series, key: str, currency: str
) -> tuple[np.ndarray, np.ndarray]:
    """Label the x axes. Gives the values' places from left to right, and the order that sorts them so."""
    unit = "MW" if key.endswith("_mw") else UNITS.get(key.rpartition(".")[2], "").format(currency)
    places = np.arange(len(values))
    for panel in panels:
        panel.set_xlabel(style.short(key, 48) + (f" ({unit})" if unit else ""))
        if _is_numeric(values):
            style.with_commas(panel.xaxis)
        else:
            ticks = places[:: -(-len(places) // MOST_NAMES)]
            width = max(8, 42 // len(ticks))
            names = [textwrap.fill(_brief(values.iloc[k], 4 * width), width) for k in ticks]
            panel.set_xticks(ticks, names, parse_math=False)
            panel.set_xlim(-0.5, len(places) - 0.5)
    if not _is_numeric(values):
        return places, places
    order = np.argsort(values.to_numpy())
    return values.to_numpy()[order], order


def _curve(panel: Axes, x: np.ndarray, y: pd.Series, status: pd.Series, colour: str, *, joined: bool) -> None:
    marker = "o" if len(x) <= MOST_MARKERS or not joined else ""
    panel.plot(x, y.to_numpy(), color=colour, marker=marker, markersize=3.5, linestyle="-" if joined else "")
    flagged = (status != OK).to_numpy()
    panel.plot(x[flagged], y.to_numpy()[flagged], "o", color=colour, markerfacecolor="white", markersize=6)

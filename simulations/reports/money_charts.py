"""What each design costs, and who gains. These take a run or an evaluation."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tieline.simulations.errors import InputError
from tieline.simulations.phrases import number
from tieline.simulations.reports import style
from tieline.simulations.results.comparison import Comparison

FLOOR_TITLES = {"energy": "Energy", "reserve": "Reserve", "balancing": "Balancing", "total": "Total"}
KIND_NAMES = {"consumers": "Consumers", "line": "Congestion rent", "tso": "TSO"}
MOST_GROUPS = 16


def sample(results: Comparison) -> str:
    return getattr(results, "sample", "out-of-sample")


@style.styled
def costs(results: Comparison) -> Figure:
    """Each design's cost on each trading floor, and in all. Balancing includes lost load."""
    table = results.costs
    colours = style.design_colours(table.index)
    figure, axes = style.panels(1, 4, height=0.95 + 0.28 * len(table), sharey=True)
    size, unit = style.money_unit(table)
    for panel, (floor, title) in zip(axes.flat, FLOOR_TITLES.items(), strict=True):
        values = table[floor].to_numpy() / size
        bars = panel.barh(range(len(table)), values, 0.65, color=[colours[name] for name in table.index])
        digits = 2 if np.abs(values).max() < 100 else 1
        for bar, value in zip(bars, values, strict=True):
            at = (max(value, 0.0), bar.get_y() + bar.get_height() / 2)
            text = number(value, digits)
            panel.annotate(text, at, (3, 0), textcoords="offset points", va="center", fontsize=8)
        low, high = min(values.min(), 0.0), max(values.max(), 0.0)
        panel.set_xlim(low, high + 0.6 * (high - low) if high - low > 1e-9 else 1.0)
        panel.xaxis.set_major_locator(MaxNLocator(3))
        style.with_commas(panel.xaxis)
        panel.set_title(title)
        panel.tick_params(axis="y", length=0)
    style.name_rows(axes[0, 0], [style.design_label(name, results.bounds) for name in table.index])
    figure.supxlabel(f"Cost, {sample(results)} ({unit}); each panel has its own scale", fontsize=9)
    return figure


@style.styled
def differences(results: Comparison, *, baseline: str | None = None) -> Figure:
    """Each design's total cost less the baseline's, with its paired 95% interval."""
    table = results.differences(baseline).sort_values("difference", kind="stable")
    colours, baseline = style.design_colours(table.index), str(table["baseline"].iloc[0])
    figure, axes = style.panels(height=0.7 + 0.28 * len(table))
    panel, ends = axes[0, 0], table[["difference", "low", "high"]]
    size, unit = style.money_unit(ends)
    panel.axvline(0, color=style.GREY, linewidth=0.8)
    for row, (name, (middle, low, high)) in enumerate(zip(table.index, ends.to_numpy() / size, strict=True)):
        colour = colours[name]
        panel.plot([low, high], [row, row], color=colour, linewidth=2)
        face = "white" if name in results.bounds else colour
        panel.plot(middle, row, "o", color=colour, markerfacecolor=face, markersize=7, label=name)
    style.name_rows(panel, [style.design_label(name, results.bounds) for name in table.index])
    interval = ", with 95% intervals" * bool(table["low"].notna().any())
    panel.set_xlabel(f"Cost above {style.short(baseline)}, {sample(results)} ({unit}){interval}")
    panel.grid(axis="x")
    style.with_commas(panel.xaxis)
    return figure


def group_name(keys: dict[str, str]) -> str:
    """What to call a group of accounts, given its values of `kind`, `area` and the like."""
    kind, technology = keys.get("kind", ""), keys.get("technology", "")
    parts = [keys.get("account", ""), keys.get("owner", ""), technology or KIND_NAMES.get(kind, kind)]
    parts.append(f"{'area' if any(parts) else 'Area'} {keys['area']}" if keys.get("area") else "")
    name = ", ".join(filter(None, parts))
    return name or ("Lines and TSO" if list(keys) == ["area"] else f"No {' or '.join(keys)}")


def named_gains(results: Comparison, baseline: str | None, by: str | Sequence[str]) -> pd.DataFrame:
    """`results.gains` by the groups' names, without the baseline's column of zeros."""
    table = results.gains(baseline, by=by).drop(columns=results.baseline_name(baseline))
    return table.set_axis([group_name(keys) for keys in table.index.to_frame().to_dict("records")])


@style.styled
def gains(
    results: Comparison, *, baseline: str | None = None, by: str | Sequence[str] = ("kind", "technology")
) -> Figure:
    """What each group of accounts gains under each design, against the baseline. See `Results.gains`."""
    table = named_gains(results, baseline, by)
    if table.columns.empty:
        raise InputError("gains: found one design; expected at least two to compare")
    if len(table) > MOST_GROUPS:
        order = np.argsort(-table.abs().max(axis=1).to_numpy(), kind="stable")
        kept, rest = np.sort(order[: MOST_GROUPS - 1]), order[MOST_GROUPS - 1 :]
        others = table.iloc[rest].sum().to_frame(f"{len(rest)} others together").T
        table = pd.concat([table.iloc[kept], others])
    colours, count = style.design_colours(results.summary.index), len(table.columns)
    figure, axes = style.panels(height=0.7 + len(table) * (0.14 + 0.07 * count))
    panel, (size, unit), entries = axes[0, 0], style.money_unit(table), []
    for k, name in enumerate(table.columns):
        rows = np.arange(len(table)) + (k - (count - 1) / 2) * 0.78 / count
        bars = panel.barh(rows, table[name] / size, 0.78 / count, color=colours[name])
        entries.append((style.design_label(name, results.bounds), bars[0]))
    panel.axvline(0, color=style.GREY, linewidth=0.8)
    panel.use_sticky_edges = False
    style.name_rows(panel, [style.short(name) for name in table.index])
    panel.set_xlabel(
        f"Gain against {style.short(results.baseline_name(baseline))}, {sample(results)} ({unit})"
    )
    panel.grid(axis="x")
    style.with_commas(panel.xaxis)
    style.legend(figure, entries)
    return figure

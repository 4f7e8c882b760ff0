"""What carries over from hour to hour: who is on, and what is in store."""

import numpy as np
import pyarrow.compute as pc
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from tieline.simulations.errors import InputError
from tieline.simulations.reports import style
from tieline.simulations.reports.series_charts import Names
from tieline.simulations.reports.time_series import Window, agent_labels
from tieline.simulations.results.results import Results

MOST_NAMED_UNITS = 24


def agents_with(results: Results, column: str) -> list[str]:
    """Those for which the column has a value: `on` if they are switched, and `stored_mwh` for stores."""
    if column not in next(results.pieces("agents", None)).column_names:
        return []
    found: set[str] = set()
    for piece in results.pieces("agents", ["agent", column]):
        found.update(piece["agent"].filter(pc.is_finite(piece[column])).unique().to_pylist())
    return sorted(found)


@style.styled
def commitment(
    results: Results, *, designs: Names = None, hours: range | None = None, episode: int | None = None
) -> Figure:
    """Which units are on, a panel a design. They stand by technology, and then by their hours on."""
    window, names = Window(results, designs, hours, episode), agents_with(results, "on")
    if not names:
        raise InputError(
            "commitment: no unit is switched on or off here; that takes market.horizon_hours above 1"
        )
    on, start = window.means("agents", ["on", "start"], {name: k for k, name in enumerate(names)})
    units = (
        agent_labels(results, ["technology"])
        .loc[names]
        .assign(on=on.mean(axis=(0, 2)), row=range(len(names)))
    )
    units["rank"] = units.groupby("technology")["on"].transform("mean")
    units = units.sort_values(["rank", "technology", "on"], ascending=False, kind="stable")
    order, is_named = units["row"].to_numpy(), len(units) <= MOST_NAMED_UNITS
    figure, axes = window.design_panels(0.5 + 0.13 * min(len(units), MOST_NAMED_UNITS if is_named else 14))
    window.lay_out(axes)
    firsts = np.flatnonzero(~units["technology"].duplicated())
    sizes = np.diff([*firsts, len(units)])
    whole = window.edges[0] + (window.edges[1] - window.edges[0]) * on.shape[2]
    for panel, design, share, starts in zip(axes.flat, window.designs, on, start, strict=True):
        shades = LinearSegmentedColormap.from_list("on", ["#f6f6f6", window.colours[design]])
        extent = window.edges[0], whole, len(units) - 0.5, -0.5
        panel.imshow(share[order], shades, vmin=0, vmax=1, aspect="auto", interpolation="none", extent=extent)
        if not window.averaging:
            rows, steps = np.nonzero(starts[order] > 0.5)
            panel.plot(window.edges[steps], rows, ">", color=style.INK, markersize=2.5, label="Start")
        panel.hlines(firsts[1:] - 0.5, *window.edges[[0, -1]], color=style.GREY, linewidth=0.5)
        if is_named:
            panel.set_yticks(range(len(units)), map(style.short, units.index), fontsize=7, parse_math=False)
        else:
            roomy = sizes >= len(units) / 25
            labels = [
                f"{style.short(units['technology'].iloc[k], 20)} ({n})"
                for k, n in zip(firsts, sizes, strict=True)
            ]
            panel.set_yticks((firsts + (sizes - 1) / 2)[roomy], np.array(labels)[roomy], parse_math=False)
        panel.set_xlim(window.edges[0], window.edges[-1])
        panel.grid(False)
    on_label = "On; paler for a part of the time" if window.averaging else "On"
    started = Line2D([], [], marker=">", linestyle="", color=style.INK, markersize=4)
    style.legend(
        figure, [(on_label, Patch(color=style.GREY)), *[("Start", started)] * (not window.averaging)]
    )
    return figure


@style.styled
def storage(
    results: Results, *, designs: Names = None, hours: range | None = None, episode: int | None = None
) -> Figure:
    """The energy in all stores and reservoirs together, after each hour."""
    window, names = Window(results, designs, hours, episode), agents_with(results, "stored_mwh")
    if not names:
        raise InputError("storage: these results hold no store's level")
    _, axes = style.panels(height=2.2)
    levels = window.means("agents", ["stored_mwh"], dict.fromkeys(names, 0))[0, :, 0]
    for design, level in zip(window.designs, levels, strict=True):
        window.design_line(axes[0, 0], design, level)
    axes[0, 0].set_ylabel("In store (MWh)")
    return window.finish(axes)

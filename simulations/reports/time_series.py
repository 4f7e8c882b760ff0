"""A run's tables as short series, read piece by piece so that memory does not grow with the run."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC
from functools import cached_property
from typing import Any

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tieline.networks.network import Floats
from tieline.simulations.errors import InputError, suggestion
from tieline.simulations.reports import style
from tieline.simulations.results.results import Results

MOST_STEPS = 550
STEP_HOURS = (1, 3, 6, 24, 168)


def row_labels(results: Results, table: str, columns: Sequence[str]) -> pd.DataFrame:
    """What labels a table's rows. Every hour has the same, but for agents, who may come and go."""
    keys, found = ["design", "episode", "hour"], []
    first = (results.info["designs"][0], 0, results.info["first_hour"])
    for piece in results.pieces(table, [*keys, *columns]):
        rows = piece
        for key, value in zip(keys, first, strict=True):
            rows = rows.filter(pc.field(key) == value)
        found.append(rows.select(list(columns)))
        if len(rows) < len(piece) or not len(piece):
            break
    return pa.concat_tables(found).to_pandas()


def agent_labels(results: Results, columns: Sequence[str] = ()) -> pd.DataFrame:
    """By name, each agent that took part in any hour."""
    keys = ["agent", *columns]
    pieces = [
        piece.group_by(keys, use_threads=False).aggregate([]) for piece in results.pieces("agents", keys)
    ]
    return pa.concat_tables(pieces).to_pandas().drop_duplicates("agent").set_index("agent")


class Window:
    """Some designs, hours and episodes of a run, with the hours cut into steps that a chart can show."""

    def __init__(
        self,
        results: Results,
        designs: str | Sequence[str] | None = None,
        hours: range | None = None,
        episode: int | None = None,
    ) -> None:
        if not isinstance(results, Results):
            raise InputError(f"this chart needs the results of a run; found {type(results).__name__}")
        self.results, info = results, results.info
        self.colours = style.design_colours(info["designs"])
        self._design_lines: dict[str, Artist] = {}
        self.designs = [designs] if isinstance(designs, str) else list(designs or info["designs"])
        for name in set(self.designs) - set(info["designs"]):
            raise InputError(f"designs: no design {name!r} here{suggestion(name, info['designs'])}")
        self.designs = list(dict.fromkeys(self.designs))
        every = range(info["first_hour"], info["first_hour"] + info["hours"])
        self.hours = every if hours is None else hours
        if not (
            isinstance(self.hours, range)
            and self.hours.step == 1
            and every.start <= self.hours.start < self.hours.stop <= every.stop
        ):
            raise InputError(f"hours: found {hours!r}; expected consecutive hours within {every!r}")
        if episode is not None and episode not in range(info["episodes"]):
            raise InputError(f"episode: found {episode!r}; expected 0 to {info['episodes'] - 1}")
        self.episode, self.episodes = episode, info["episodes"] if episode is None else 1
        least = -(-len(self.hours) // MOST_STEPS)
        self.step = next((step for step in STEP_HOURS if step >= least), -(-least // 168) * 168)
        self.bounds = np.array([*self.hours[:: self.step], self.hours.stop])

    def means(
        self, table: str, columns: Sequence[str], groups: Sequence[int] | np.ndarray | Mapping[str, int]
    ) -> Floats:
        """By column, design, group and step: the group's sum, averaged over hours and episodes.

        `groups` gives each of an hour's rows its group, or -1 to leave it out. Agents get theirs by name.
        """
        agents = pa.array(list(groups), pa.string()) if isinstance(groups, Mapping) else None
        groups = np.asarray([*groups.values(), -1] if isinstance(groups, Mapping) else groups, np.intp)
        keys = ["design", "episode", "hour", *["agent"] * (agents is not None)]
        shape = (len(self.designs), int(groups.max(initial=-1)) + 1, len(self.bounds) - 1)
        sums, seen = np.zeros((len(columns), *shape)), 0
        names = pa.array(self.designs, pa.string())
        for piece in self.results.pieces(table, [*keys, *columns]):
            if not len(piece):
                continue
            if agents is None:
                group = groups[np.arange(seen, seen + len(piece)) % len(groups)]
            else:
                group = groups[pc.index_in(piece["agent"], agents).fill_null(-1).to_numpy()]
            seen += len(piece)
            design = pc.index_in(piece["design"], names).fill_null(-1).to_numpy()
            hour = piece["hour"].to_numpy() - self.hours.start
            wanted = (group >= 0) & (design >= 0) & (hour >= 0) & (hour < len(self.hours))
            if self.episode is not None:
                wanted &= piece["episode"].to_numpy() == self.episode
            cell = np.ravel_multi_index((design[wanted], group[wanted], hour[wanted] // self.step), shape)
            for total, column in zip(sums, columns, strict=True):
                np.add.at(total.reshape(-1), cell, piece[column].to_numpy()[wanted])
        return sums / (np.diff(self.bounds) * self.episodes)

    def overall(self, means: Floats) -> Floats:
        """The mean over all hours, from the means by step."""
        return (means * np.diff(self.bounds)).sum(axis=-1) / len(self.hours)

    @cached_property
    def start(self) -> pd.Timestamp | None:
        """The time of the first hour, if the case has times."""
        piece = next(self.results.pieces("hours", None))
        if "time" not in piece.column_names:
            return None
        later = self.hours.start - self.results.info["first_hour"]
        return pd.Timestamp(piece["time"][0].as_py()) + pd.Timedelta(hours=later)

    @cached_property
    def edges(self) -> Floats:
        """Where the steps begin and end on a chart's axis."""
        if self.start is None:
            return self.bounds.astype(float)
        return mdates.date2num(self.start.to_pydatetime()) + (self.bounds - self.hours.start) / 24

    @property
    def averaging(self) -> str:
        """What a point on a chart stands for, if it is not one hour of one episode."""
        span = f"{self.step // 24} days" if self.step > 24 else f"{self.step} hours"
        over = [span] * (self.step > 1) + [f"{self.episodes:,} episodes"] * (self.episodes > 1)
        return f"each step is a mean over {' and '.join(over)}" if over else ""

    def lay_out(self, axes: np.ndarray) -> None:
        """Give a grid of axes that share their x its time scale, and say how it was averaged."""
        last: Axes = axes[-1, 0]
        last.set_xlim(self.edges[0], self.edges[-1])
        most = 9 // axes.shape[1]
        if self.start is None:
            last.xaxis.set_major_locator(MaxNLocator(most, integer=True, steps=[1, 2, 2.4, 5, 10]))
            style.with_commas(last.xaxis)
            label = "Hour"
        else:
            zone = self.start.tzinfo or UTC
            locator = mdates.AutoDateLocator(zone, minticks=2, maxticks=most + 1)
            last.xaxis.set_major_locator(locator)
            dates = mdates.ConciseDateFormatter(locator, zone, show_offset=False)
            dates.formats[2] = dates.zero_formats[2] = dates.zero_formats[3] = "%b %d"
            last.xaxis.set_major_formatter(dates)
            label = f"Time from {self.start:%Y-%m-%d %H:%M}" + (f" {zone}" if self.start.tzinfo else "")
        label += f" ({self.averaging})" if self.averaging else ""
        last.figure.supxlabel(label, fontsize=9)
        for panel in axes.flat:
            panel.grid(axis="y")
            style.with_commas(panel.yaxis)

    def line(self, axes: Axes, values: Floats, **look: Any) -> Artist:
        """Draw a value a step. NaN leaves a gap."""
        return axes.plot(self.edges, np.append(values, values[-1]), drawstyle="steps-post", **look)[0]

    def design_line(self, axes: Axes, design: str, values: Floats, **look: Any) -> None:
        """Draw a line in a design's colour, dashed for a lower bound. `finish` puts it in the legend."""
        dashes = "--" if design in self.results.bounds else "-"
        self._design_lines[design] = self.line(
            axes, values, color=self.colours[design], linestyle=dashes, label=design, **look
        )

    def design_panels(
        self, height: float = 1.45, margin: float = 0.6, **sharing: Any
    ) -> tuple[Figure, np.ndarray]:
        """A column of panels, each titled with its design."""
        count = len(self.designs)
        figure, axes = style.panels(count, height=margin + height * count, sharex=True, **sharing)
        for panel, design in zip(axes.flat, self.designs, strict=True):
            panel.set_title(style.design_label(design, self.results.bounds), color=self.colours[design])
        return figure, axes

    def finish(self, axes: np.ndarray, entries: Iterable[tuple[str, Artist]] = ()) -> Figure:
        """Lay the axes out, and add a legend of the designs that have lines, and of `entries`."""
        self.lay_out(axes)
        lines = [
            (style.design_label(name, self.results.bounds), line) for name, line in self._design_lines.items()
        ]
        style.legend(figure := axes[0, 0].figure, [*lines, *entries])
        return figure

    def band(self, axes: Axes, low: Floats, high: Floats, **look: Any) -> Artist:
        """Fill between two values a step."""
        low, high = (np.append(ends, ends[-1]) for ends in (low, high))
        return axes.fill_between(self.edges, low, high, step="post", linewidth=0, **look)

"""How every chart looks: its colours, its type, and how it writes numbers and names."""

import io
from collections.abc import Callable, Iterable, Sequence
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec
from zlib import crc32

import matplotlib as mpl
import matplotlib.style
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from tieline.simulations.results.folder import atomic, same_bytes

P = ParamSpec("P")

WIDTH = 8.0
INK, GREY, PALE = "#222222", "#777777", "#e4e4e4"
RESERVE_COLOUR = "#eecc66"
DESIGN_COLOURS = {  # From the palettes of Okabe and Ito and of Paul Tol.
    "stochastic": "#0072b2",
    "cooptimized": "#009e73",
    "sequential": "#d55e00",
    "cooptimized-areas": "#56b4e9",
    "sequential-market-based": "#e69f00",
    "sequential-optimal-share": "#cc79a7",
    "sequential-anticipative": "#332288",
    "perfect-information": "#555555",
}
PLUGIN_COLOURS = ("#882255", "#999933", "#44aa99", "#aa4499", "#117733", "#661100", "#6699cc", "#ccbb44")
CATEGORY_COLOURS = (
    *("#77aadd", "#ee8866", "#eedd88", "#ffaabb", "#99ddff", "#44bb99"),
    *("#bbcc33", "#aa99cc", "#aaaa00", "#bb8866", "#cccccc"),
)
"""Pale, so that a technology or an area is not taken for a design."""

LITERAL: dict[Any, Any] = {"text.parse_math": False, "text.usetex": False, "pdf.fonttype": 42}
LOOK: dict[Any, Any] = {
    **LITERAL,
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "text.color": INK,
    "axes.titlesize": 9,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.edgecolor": GREY,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": PALE,
    "grid.linewidth": 0.6,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "hatch.linewidth": 0.6,
}


class Chart(Figure):
    """A figure that shows itself in a notebook without pyplot, and whose names stay text when saved."""

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with mpl.rc_context(LITERAL):
            super().savefig(*args, **kwargs)

    def _repr_png_(self) -> bytes:
        self.savefig(buffer := io.BytesIO(), format="png", dpi=110)
        return buffer.getvalue()


def save(figure: Figure, path: Path) -> None:
    """Write SVG, PDF or PNG, with no date in it, so that the same figure gives the same bytes."""
    kind = path.suffix[1:]
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
    with (
        matplotlib.style.context(["default", LOOK, {"svg.hashsalt": path.name}]),
        atomic(path, same_bytes) as file,
    ):
        figure.savefig(file, format=kind, dpi=150, metadata=undated)


def styled(draw: Callable[P, Figure]) -> Callable[P, Figure]:
    """Draw in Tieline's style, whatever the user's own, and leave theirs as it was."""

    @wraps(draw)
    def in_style(*args: P.args, **kwargs: P.kwargs) -> Figure:
        with matplotlib.style.context(["default", LOOK]):
            return draw(*args, **kwargs)

    return in_style


def panels(rows: int = 1, columns: int = 1, *, height: float, **sharing: Any) -> tuple[Figure, np.ndarray]:
    """A figure `height` inches tall, and its axes by row and column."""
    figure = Chart(figsize=(WIDTH, height), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **sharing)


def design_colours(designs: Iterable[str]) -> dict[str, str]:
    """A plugin's colour follows from its name, unless another plugin here has taken it."""
    names = sorted(designs)
    colours = {name: DESIGN_COLOURS[name] for name in names if name in DESIGN_COLOURS}
    for name in (name for name in names if name not in DESIGN_COLOURS):
        first = crc32(name.encode(errors="replace")) % len(PLUGIN_COLOURS)
        choices = PLUGIN_COLOURS[first:] + PLUGIN_COLOURS[:first]
        colours[name] = min(choices, key=list(colours.values()).count)
    return colours


def layered_widths(count: int) -> list[float]:
    """Lines that get thinner, so that one drawn over another does not hide it."""
    return np.linspace(2.0 if count > 1 else 1.0, 0.7, count).tolist()


def short(name: str, most: int = 32) -> str:
    """A name on one line, with its middle cut if it would crowd out the chart."""
    name = "".join(letter if letter.isprintable() else " " for letter in name)
    return name if len(name) <= most else f"{name[: most - 11]}…{name[-10:]}"


def design_label(design: str, bounds: Sequence[str]) -> str:
    return short(design) + " (lower bound)" * (design in bounds)


def legend(figure: Figure, entries: Iterable[tuple[str, Artist]], *, columns: int | None = None) -> None:
    """Above the axes, by default in as many columns as fit."""
    labels, handles = zip(*entries, strict=True)
    fitting = columns or max(1, int(figure.get_figwidth() / (0.062 * max(map(len, labels)) + 0.55)))
    rows = -(-len(labels) // fitting)
    columns = -(-len(labels) // rows)
    made = figure.legend(handles, ["x"] * len(labels), loc="outside upper center", ncols=columns)
    for text, label in zip(made.get_texts(), labels, strict=True):
        text.set_text(label)  # Matplotlib would drop a label that starts with an underscore.
    figure.set_figheight(figure.get_figheight() + 0.18 * rows)


def with_commas(axis: Axis) -> None:
    """Ticks in full, never against an offset or a power of ten."""
    axis.set_major_formatter(
        FuncFormatter(lambda value, _: f"{round(value, 9) + 0.0:,.10g}".replace("-", "\N{MINUS SIGN}"))
    )


def money_unit(values: Any, currency: str = "$") -> tuple[float, str]:
    """The divisor and the name of a unit in which these sums are short numbers."""
    largest = np.nanmax(np.abs(np.asarray(values, float)), initial=0.0)
    for size, name in ((1e9, "billion"), (1e6, "million"), (1e3, "thousand")):
        if largest >= 10 * size:
            return size, f"{name} {currency}"
    return 1.0, currency


def name_rows(axes: Axes, labels: Sequence[str]) -> None:
    """Name the rows of a horizontal chart, from the top."""
    axes.set_yticks(range(len(labels)), labels, parse_math=False)
    axes.set_ylim(len(labels) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)

"""Missing values of a series: filled if the options say how, and else reported by their time."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tieline.simulations.errors import TielineWarning
from tieline.simulations.files.numbers import GAPS
from tieline.simulations.files.pieces import Piece
from tieline.simulations.files.tables import LISTED
from tieline.simulations.files.timeline import Timeline, describe
from tieline.simulations.files.zones import HOUR


@dataclass(frozen=True)
class Grid:
    """Whole hours in equal steps, on the clock of a timeline."""

    clock: Timeline
    origin: int
    hours: int
    step: int

    @property
    def times(self) -> np.ndarray:
        return np.arange(self.origin, self.origin + self.hours * HOUR, self.step)

    def span(self, first: int, last: int) -> str:
        """Some steps, for a message."""
        start, end = map(describe, self.clock.labels(self.origin + self.step * np.array([first, last])))
        return f"at {start}" if first == last else f"from {start} to {end}"


def fill_gaps(
    grid: Grid,
    pieces: list[Piece],
    values: np.ndarray,
    is_gap: np.ndarray,
    origins: tuple[np.ndarray, np.ndarray],
    problems: list[str],
) -> np.ndarray:
    """The values with their gaps filled, each as its own file's options say, or those of the file before it.

    `origins` has each step's piece and place in it, or -1.
    """
    if not is_gap.any():
        return values
    owner = pd.Series(origins[0]).where(origins[0] >= 0).ffill().bfill().fillna(0).to_numpy(int)
    methods, known = [piece.table.options.fill for piece in pieces], pd.Series(values)
    for method in filter(None, dict.fromkeys(methods)):
        if method == "linear":
            filled = known.interpolate(limit_area="inside")
        else:
            filled = known.ffill() if method == "previous" else known.fillna(0.0)
        is_own = is_gap & np.array([own == method for own in methods])[owner]
        values = np.where(is_own, filled, values)
        if runs := _runs(is_own & ~np.isnan(values)):
            longest = max(runs, key=lambda run: run[1] - run[0])
            warnings.warn(
                f"{pieces[owner[longest[0]]].place()}: filled "
                f"{sum(last - first + 1 for first, last in runs):,} of {len(values):,} values by "
                f'fill = "{method}"; the longest gap is {grid.span(*longest)}',
                TielineWarning,
                stacklevel=2,
            )
    is_left, has_row = is_gap & np.isnan(values), origins[0] >= 0
    for runs in (_runs(is_left & ~has_row), _runs(is_left & has_row)):
        for first, last in runs[:LISTED]:
            piece, method = pieces[owner[first]], methods[owner[first]]
            found = _found(piece, origins[1][first]) if has_row[first] else _no_row(piece)
            problems.append(
                f"{found} {grid.span(first, last)}; {_advice(grid, method, first, last, has_row)}"
            )
        if len(runs) > LISTED:
            place = piece.place() if has_row[first] else piece.table.label
            problems.append(f"{place}: and {len(runs) - LISTED:,} more gaps")
    return values


def _runs(mask: np.ndarray) -> list[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return list(zip(edges[::2].tolist(), (edges[1::2] - 1).tolist(), strict=True))


def _no_row(piece: Piece) -> str:
    return f"{piece.table.label}: no row" + f" for {piece.row_name}" * bool(piece.row_name)


def _found(piece: Piece, at: int) -> str:
    cell = piece.table.columns[piece.column][piece.timeline.positions[at]]
    shown = (cell or "empty") if cell.lower() in GAPS else f"{cell} is outside valid_range"
    return f"{piece.place(at)}: no value ({shown})"


def _advice(grid: Grid, method: str | None, first: int, last: int, has_row: np.ndarray) -> str:
    if method:
        return f'fill = "{method}" cannot fill the edge of a series; set start or end'
    if first == 0 and not has_row[0] and (last + 1) * grid.step < HOUR:
        return 'the first hour is incomplete; if times mark the end of a period, set stamps = "end"'
    advice = 'add the values, or set fill = "linear", "previous" or "zero"'
    if grid.clock.zone or grid.clock.is_numbered or (last - first + 1) * grid.step != HOUR:
        return advice
    time = pd.Timestamp(grid.origin + grid.step * first, unit="s")
    return advice + "; if the clocks went forward, set timezone" * (
        time.hour <= 3 and time.month in (3, 4, 9, 10)
    )

"""How long each row's period is."""

import warnings
from itertools import pairwise

import numpy as np
import pandas as pd

from tieline.simulations.errors import InputError, TielineWarning
from tieline.simulations.files.advice import lines_for
from tieline.simulations.files.cells import words
from tieline.simulations.files.stamps import DAY
from tieline.simulations.files.tables import Table
from tieline.simulations.files.zones import HOUR

_SECONDS_BY_COUNT = {
    hours * HOUR // step: step for step in (3600, 1800, 900, 600, 300) for hours in (23, 24, 25)
}
"""The length of a period, by how many a day has, with or without a clock change."""


def commonest(spans: np.ndarray) -> int:
    """The usual one of the spans, and the shorter in a tie. An hour if there are none."""
    values, counts = np.unique(spans[spans > 0], return_counts=True)
    return int(values[counts.argmax()]) if len(values) else HOUR


def stated_lengths(spans: np.ndarray) -> np.ndarray:
    """From intervals, which seem an hour longer or shorter across a clock change, and may end at `:59`."""
    spans = spans + np.where(spans % 60 == 59, 1, np.where(spans % 300 == 240, 60, 0))
    return (spans - 1) % HOUR + 1


def implied_lengths(times: np.ndarray, *, mark_ends: bool) -> np.ndarray:
    """From times alone, in any order. The step may change for good, as from an hour to 15 minutes.

    One that changes back and forth cannot be told from missing rows, and is taken for them.
    """
    unique = np.unique(times)
    spans = np.diff(unique)
    lengths = np.full(len(times), commonest(spans))
    lasting = np.flatnonzero((spans[:-1] == spans[1:]) & (HOUR % spans[1:] == 0))
    changes = lasting[np.diff(spans[lasting], prepend=0) != 0]
    steps = spans[changes].tolist()
    if len(steps) < 2 or steps not in (sorted(set(steps)), sorted(set(steps), reverse=True)):
        return lengths
    lengths[:] = steps[0]
    for time, (before, step) in zip(unique[changes[1:]], pairwise(steps), strict=True):
        whole_hour = time // HOUR * HOUR if step < before else -(-time // HOUR) * HOUR
        lengths[times >= whole_hour + mark_ends] = step
    return lengths


def numbered_lengths(table: Table, column: int, days: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """From how many periods a day has. They may get shorter from one day to the next."""
    if table.options.step_minutes:
        return np.full(len(days), 60 * table.options.step_minutes)
    if "".join(words(table.headers[column])) == "settlementperiod" and numbers.max() <= 50:
        return np.full(len(days), HOUR // 2)  # by Elexon's definition
    by_day = pd.Series(numbers).groupby(days).max().map(_SECONDS_BY_COUNT).cummin().ffill().bfill()
    if by_day.isna().any():
        raise InputError(
            *table.problems,
            f"{table.place(column=column)}: no day is complete, so the length of a period is not known; "
            "set step_minutes" + lines_for(step_minutes=15),
        )
    return by_day[days].to_numpy(np.int64)


def held_lengths(starts: np.ndarray) -> np.ndarray:
    """Each value holds until the next, and the last for the usual step, or for its month."""
    spans = np.diff(starts)
    last = commonest(spans) if len(spans) else DAY
    if 28 * DAY <= last <= 31 * DAY + HOUR:
        last = pd.Timestamp(starts[-1] + DAY, unit="s").days_in_month * DAY
    return np.append(spans, last)


def tell_of_change(table: Table, positions: np.ndarray, lengths: np.ndarray) -> None:
    """A change of step that no end column states is a guess."""
    for at in np.flatnonzero(np.diff(lengths))[:3]:
        warnings.warn(
            f"{table.place(positions[at + 1])}: the step is taken to change here from {lengths[at] / 60:g} "
            f"to {lengths[at + 1] / 60:g} minutes",
            TielineWarning,
            stacklevel=2,
        )

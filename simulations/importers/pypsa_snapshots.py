"""A PyPSA network's snapshots as hours."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tieline.simulations import limits
from tieline.simulations.importers.notes import Notes

HOUR = pd.Timedelta(hours=1)
STEPS_AN_HOUR = (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60)


@dataclass(frozen=True)
class Snapshots:
    """Each snapshot fills `repeats` equal steps, and `an_hour` steps make one of the `hours`."""

    hours: pd.Index
    repeats: np.ndarray
    an_hour: int

    @property
    def steps(self) -> int:
        return len(self.hours) * self.an_hour

    @property
    def mean_hours(self) -> float:
        """How long a snapshot lasts, which turns what PyPSA gives per snapshot into hours."""
        return len(self.hours) / len(self.repeats)

    @property
    def ramp_factor(self) -> float:
        """The hourly ramp limit that stands for a limit of 1 a snapshot.

        From a steady output, both give the same energy in the next hour or snapshot, whichever is longer.
        """
        hours = self.mean_hours
        return 2 / (hours + 1) if hours >= 1 else (1 / hours + 1) / 2

    @property
    def are_hours(self) -> bool:
        return self.an_hour == 1 and bool((self.repeats == 1).all())


def read_snapshots(network: Any, notes: Notes) -> Snapshots:
    """A snapshot lasts as long as its weighting. If all are at their default, the times tell."""
    times, weights = network.snapshots, network.snapshot_weightings["objective"].to_numpy(float)
    gaps = np.diff(times) / HOUR if isinstance(times, pd.DatetimeIndex) else None
    choices = [weights] if (weights != 1).any() else []
    if gaps is not None and len(set(gaps)) == 1:
        choices.append(np.full(len(times), gaps[0], float))
    repeats, an_hour = next(filter(None, map(_whole_steps, choices)), (np.ones(len(times), int), 1))
    count, lengths = int(repeats.sum()) // an_hour, repeats / an_hour
    limits.require("snapshots, hours", count, limits.HOURS)
    is_timed = gaps is not None and np.allclose(gaps.astype(float), lengths[:-1])
    for note, applies in (
        ("Each snapshot is repeated for as many hours as it lasts", (lengths > 1).any()),
        ("Snapshots shorter than an hour are averaged", an_hour > 1),
        ("Snapshots are taken in order, as hours 0, 1, 2 and so on", not is_timed and count > 1),
    ):
        if applies:
            notes.assume(note)
    if not np.allclose(weights, lengths):
        notes.warn("Snapshot weightings: every hour counts once")
    has_storage = len(network.components["storage_units"].static) + len(network.components["stores"].static)
    if has_storage and not np.allclose(network.snapshot_weightings["stores"], lengths):
        notes.warn("Snapshot weightings of stores: every hour fills a store for an hour")
    hours = pd.date_range(times[0], periods=count, freq="h") if is_timed else pd.RangeIndex(count)
    return Snapshots(hours, repeats, an_hour)


def _whole_steps(lengths: np.ndarray) -> tuple[np.ndarray, int] | None:
    """How many equal steps each length is, and how many make an hour; None unless they fill whole hours."""
    if not (lengths >= 0).all() or not 0 < lengths.sum() <= limits.HOURS:
        return None
    for an_hour in STEPS_AN_HOUR:
        steps = (lengths * an_hour).round().astype(int)
        if np.allclose(steps, lengths * an_hour, rtol=0, atol=1e-4):
            return None if steps.sum() % an_hour else (steps, an_hour)
    return None

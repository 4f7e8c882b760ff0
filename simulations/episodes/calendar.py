"""Which hours clear together, and where a run may save."""

import numpy as np
import pandas as pd

BLOCK_HOURS = 168
"""The solvers start afresh about this often, so a run resumed there repeats an unbroken one exactly."""


class Calendar:
    """A multiple or a part of 24 hours follows the local clock. Other horizons count from `first`."""

    def __init__(self, times: pd.Index | None, horizon: int, first: int) -> None:
        self._horizon, self._first = horizon, first
        self.end = 2**62 if times is None else len(times)
        self._starts = np.zeros(0, np.intp)
        self._follows_clock = horizon > 1 and (horizon % 24 == 0 or 24 % horizon == 0)
        if self._follows_clock and isinstance(times, pd.DatetimeIndex):
            clock = times.tz_localize(None).to_numpy().astype("datetime64[h]").astype(np.int64)
            periods = np.maximum.accumulate((clock - clock[first] // 24 * 24) // horizon)
            self._starts = np.append(np.flatnonzero(np.diff(periods)) + 1, self.end)

    def horizon_end(self, hour: int) -> int:
        """The first hour after those that clear with this one."""
        if self._horizon >= self.end:
            return self.end
        if len(self._starts):
            return int(self._starts[self._starts[:-1].searchsorted(hour, side="right")])
        origin = self._first // 24 * 24 if self._follows_clock else self._first
        return min(origin + ((hour - origin) // self._horizon + 1) * self._horizon, self.end)

    def block_end(self, hour: int) -> int:
        return self.horizon_end(self._first + ((hour - self._first) // BLOCK_HOURS + 1) * BLOCK_HOURS - 1)

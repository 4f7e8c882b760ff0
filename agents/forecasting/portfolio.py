"""Equation (6) for a portfolio, whose quantiles have no closed form.

The normal scores are split into one common factor, which raises every source, and the rest. For
fixed values of the rest, output rises with the factor, so the chance of falling below a level is
one normal probability. That is averaged over a fixed set of points, which converges far faster than
sampling, and involves no random draw.
"""

import numpy as np
from scipy import sparse
from scipy.interpolate import CubicSpline
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

from tieline.agents.forecasting.distributions import SCORES, locate, look_up
from tieline.networks.network import Floats

FACTOR: Floats = np.linspace(-6.0, 6.0, 81)
LEVELS: Floats = np.linspace(0.0, 1.0, 12)
FEW_SOURCES = 12
"""The sum of more than these is smooth in the factor, so a spline through a few of its values will do."""
BRACKET = 0.002
"""The search stops when it has the quantile within this share of the interval's width."""


class Portfolio:
    """The sum of sources joined by a Gaussian copula. `spread_mw` is each one's typical uncertainty.

    One of many, in a system with hundreds of sources, uses fewer points.
    """

    def __init__(
        self, correlation: Floats, spread_mw: Floats, reliability: float, *, is_one_of_many: bool = False
    ) -> None:
        self._scores = ndtri(np.array([0.5 - reliability / 2, 0.5 + reliability / 2]))
        self._count = count = len(spread_mw)
        self._samples: Floats | None = None
        if count < 2:
            return
        weight = spread_mw + 1e-6 * (spread_mw.max() or 1.0)
        loading = correlation @ weight / np.sqrt(max(float(weight @ correlation @ weight), 1e-30))
        if loading.min() < 0.05 and correlation.min() < 0:  # No factor raises every source.
            self._samples = _sobol(count, 2 ** int(np.clip(21 - np.log2(count), 12, 18))) @ square_root(
                correlation
            )
            return
        variance, axes = np.linalg.eigh(correlation - np.outer(loading, loading))
        axes = (axes * np.sqrt(np.maximum(variance, 0.0))).T[:0:-1]
        if count == 2:
            points = np.linspace(-4.5, 4.5, 25)[:, None]
            self._weights = np.exp(-0.5 * points[:, 0] ** 2)
        else:
            half = _sobol(count - 1, 512 if count <= 20 and not is_one_of_many else 128)
            points, self._weights = np.vstack([half, -half]), np.ones(2 * len(half))
        self._weights /= self._weights.sum()
        factor = FACTOR if count <= FEW_SOURCES else FACTOR[::5]
        self._spline = None if factor is FACTOR else CubicSpline(factor, np.eye(len(factor)))(FACTOR).T
        cell, share = locate(((points @ axes)[:, None, :] + factor[:, None] * loading).reshape(-1, count))
        entries = np.hstack([1 - share, share]).ravel(), np.hstack([cell, cell + 1], dtype=np.int32).ravel()
        starts = 2 * count * np.arange(len(cell) + 1, dtype=np.int32)
        self._sum = sparse.csr_array((*entries, starts), shape=(len(cell), count * len(SCORES)))
        self._factor = np.tile(FACTOR, len(points))
        self._start = np.searchsorted(FACTOR, self._scores)

    def interval(self, tables: Floats) -> Floats:
        """The two quantiles of the sum that enclose the reliability level."""
        if self._count < 2:
            return np.interp(self._scores, SCORES, tables.sum(axis=0))
        if self._samples is not None:
            return np.quantile(look_up(tables, self._samples).sum(axis=1), ndtr(self._scores))
        lines = (self._sum @ tables.ravel()).reshape(len(self._weights), -1)
        if self._spline is not None:
            lines = np.maximum.accumulate(lines @ self._spline, axis=1)
        bottom, top = lines[:, 0], lines[:, -1]
        span = top.max() - bottom.min()
        if span < 1e-9:
            return np.full(2, bottom[0])
        # Laid end to end, the lines rise throughout, so that one interpolation inverts them all.
        shift = 2 * span * np.arange(len(lines))[:, None]
        ladder = (lines + shift + 1e-10 * span * FACTOR).ravel()
        low, high = lines[:, self._start - 1].min(axis=0), lines[:, self._start].max(axis=0)
        least, most = (bottom - 1e-9 * span)[:, None], (top + 1e-9 * span)[:, None]
        while True:
            levels = low[:, None] + (high - low)[:, None] * LEVELS
            factor = np.interp(
                np.minimum(np.maximum(levels.ravel(), least), most) + shift, ladder, self._factor
            )
            score = ndtri(self._weights @ ndtr(factor)).reshape(2, -1)
            k = np.minimum(np.maximum((score < self._scores[:, None]).sum(axis=1), 1), len(LEVELS) - 1)
            low, high = levels[(0, 1), k - 1], levels[(0, 1), k]
            if (high - low).max() <= max(BRACKET * (high[1] - low[0]), 1e-7 * span):
                return np.array([np.interp(self._scores[way], score[way], levels[way]) for way in (0, 1)])


def square_root(correlation: Floats) -> Floats:
    """The symmetric root, which exists for a singular matrix too."""
    variance, axes = np.linalg.eigh(correlation)
    return (axes * np.sqrt(np.maximum(variance, 0.0))) @ axes.T


def _sobol(dimensions: int, count: int) -> Floats:
    """Normal scores at the centres of the plain Sobol sequence's cells."""
    return ndtri(qmc.Sobol(dimensions, scramble=False).random(count) + 0.5 / count)

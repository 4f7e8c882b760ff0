"""Fit mark-ups so that the stacked markets' prices have the least absolute error.

The *terms* are an array with a column a group of agents. Its rows are the mark-ups at `HOURS` and at
weekends, which all groups share, then those at each knot of tightness, and last the discount to stay on.
The objective is the logarithm of the mean absolute error, plus a penalty that holds the groups together:
one that seldom sets the price bids like the others.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from tieline.networks.network import Floats
from tieline.simulations.studies.history.merit_orders import Stacks

HOURS = (0, 4, 8, 12, 16, 20)
SHARED = len(HOURS) + 1
LEVEL_PENALTY, SHAPE_PENALTY, BEND_PENALTY, SHARED_PENALTY, SIZE_PENALTY = 3.0, 30.0, 3.0, 0.3, 0.01
"""On squares, in units of the typical price: a group's level and shape apart from the others', a
curve's bend, the shared terms, and any size."""
MOST_STEPS, REWEIGHTINGS, SETTLED = 20, 8, 3e-4
BLUR = 0.25
"""Bids within this share of the mean error count as near the margin."""


class MarkupFit:
    """Gauss-Newton steps from the terms `start`, with which the `stacks` were cleared."""

    def __init__(self, stacks: Stacks, knots: Floats, start: Floats, typical_price: float) -> None:
        self._stacks, self._start, self._floor = stacks, start, 1e-3 * typical_price
        (tightness, hour, is_weekend), groups = stacks.signals.T, start.shape[1]
        self._basis = np.array(
            [np.interp(hour, HOURS, row, period=24) for row in np.eye(len(HOURS))]
            + [is_weekend, *(np.interp(tightness, knots, row) for row in np.eye(len(knots)))]
        )
        self._penalty = (
            block_diag(SHARED_PENALTY * np.eye(SHARED), _penalty(knots, groups)) / typical_price**2
        )

    def solve(self) -> tuple[Floats, float]:
        """The best terms found, and the mean absolute error that they are expected to give."""
        terms = self._start
        objective, margin, move, error = self._try(terms)
        for _ in range(MOST_STEPS):
            step = self._step(terms, self._slopes(margin, move, error), error)
            for length in (1.0, 0.4, 0.15):
                if (trial := self._try(terms + length * step))[0] < objective:
                    break
            else:
                break
            terms, gain = terms + length * step, objective - trial[0]
            objective, margin, move, error = trial
            if gain < SETTLED:
                break
        return terms, float(np.abs(error).mean())

    def _try(self, terms: Floats) -> tuple[float, Floats, Floats, Floats]:
        """The objective, the blocks' margins, the markets' moves and the errors."""
        stacks, change = self._stacks, np.pad(terms - self._start, ((0, 0), (0, 1)))  # Group -1 stays.
        markup = (self._basis.T @ change[:-1])[stacks.market, stacks.group]
        margin = stacks.margin + markup - stacks.stays_on * change[-1, stacks.group]
        move = stacks.move(margin)
        error = stacks.error - stacks.weights @ move
        objective = np.log(self._spread(error)) + _flat(terms) @ self._penalty @ _flat(terms) / 2
        return objective, margin, move, error

    def _spread(self, error: Floats) -> float:
        return np.abs(error).mean() + self._floor

    def _slopes(self, margin: Floats, move: Floats, error: Floats) -> sparse.csr_array:
        """By observation and flat term, how the price follows the term."""
        stacks, shape = self._stacks, (len(move), self._start.shape[1])
        influence = stacks.influence(margin, move, BLUR * self._spread(error))
        counts = (influence > 1e-4) & (stacks.group >= 0)
        places = stacks.market[counts], stacks.group[counts]
        by_group = sparse.csr_array((influence[counts], places), shape)
        staying = sparse.csr_array(((influence * stacks.stays_on)[counts], places), shape)
        shared = sparse.csr_array((self._basis[:SHARED] * by_group.sum(axis=1)).T)
        own = [by_group * row[:, None] for row in self._basis[SHARED:]]
        return stacks.weights @ sparse.hstack([shared, *own, -staying])

    def _step(self, terms: Floats, slopes: sparse.csr_array, error: Floats) -> Floats:
        """Least absolute deviations, by reweighted least squares. No discount goes below 0."""
        flat, spread = _flat(terms), self._spread(error)
        is_discount, step = np.arange(len(flat)) >= len(flat) - terms.shape[1], np.zeros(len(flat))
        for _ in range(REWEIGHTINGS):
            weight = 1 / (np.maximum(np.abs(error - slopes @ step), spread / 16) * len(error) * spread)
            curvature = (slopes.T @ (slopes * weight[:, None])).toarray() + self._penalty
            pull = slopes.T @ (weight * error) - self._penalty @ flat
            step, free = np.linalg.solve(curvature, pull), np.ones(len(flat), bool)
            while (below := is_discount & (flat + step < 0)).any():
                free &= ~below
                step = np.where(free, 0.0, -flat)
                step[free] = np.linalg.solve(curvature[np.ix_(free, free)], (pull - curvature @ step)[free])
        return np.append(step[:SHARED].repeat(terms.shape[1]), step[SHARED:]).reshape(terms.shape)


def _flat(terms: Floats) -> Floats:
    """Each shared term once, and then the groups' own."""
    return np.append(terms[:SHARED, 0], terms[SHARED:])


def _penalty(knots: Floats, groups: int) -> Floats:
    count, line = len(knots), np.vander(knots, 2)
    mean, bend = np.full((count, count), 1 / count), np.eye(count) - line @ np.linalg.pinv(line)
    own = block_diag((LEVEL_PENALTY * mean + SHAPE_PENALTY * (np.eye(count) - mean)) / count, LEVEL_PENALTY)
    shared = block_diag(BEND_PENALTY * bend, 0.0) + SIZE_PENALTY * np.eye(count + 1)
    return np.kron(own, np.eye(groups) - 1 / groups) + np.kron(shared, np.eye(groups) / groups)

"""The dual simplex method on many small programs at once.

Each program is `min cost·x` with `matrix @ x = 0` and its own finite bounds. With every variable
boxed, any basis is dual feasible, and the long-step ratio test is a walk along the merit order.
One HiGHS call for each of 100 scenarios takes about ten times as long.
"""

import numpy as np

from tieline.networks.network import Floats, Mask

FEASIBLE_MW = 1e-8
SMALLEST_PIVOT = 1e-8


class BatchSimplex:
    """Rows `low <= row @ x <= high` can be added between solves; each brings its own slack column."""

    def __init__(self, cost: Floats, lower: Floats, upper: Floats) -> None:
        self.count, self.n = lower.shape
        self._cost, self._lower, self._upper = cost, lower, upper
        self._matrix = np.zeros((0, self.n))
        self._reduced = np.tile(cost, (self.count, 1))
        self._x = np.where(cost < 0, upper, lower)
        self._side = np.tile(
            np.where(cost < 0, -1.0, 1.0), (self.count, 1)
        )  # at lower 1, at upper -1, basic 0
        self._basis = np.zeros((self.count, 0), np.intp)
        self._inverse = np.zeros((self.count, 0, 0))
        self.failed: Mask = np.zeros(self.count, bool)
        """Programs that are infeasible, or did not converge."""

    @property
    def x(self) -> Floats:
        return self._x[:, : self.n]

    def duals(self) -> Floats:
        """By program and row."""
        return self._reduced[:, self.n :]

    def add_rows(self, rows: Floats, low: Floats, high: Floats) -> None:
        old, new = len(self._matrix), len(rows)
        matrix = np.zeros((old + new, self.n + old + new))
        matrix[:old, : self.n + old] = self._matrix
        matrix[old:, : self.n] = rows
        matrix[old:, self.n + old :] = -np.eye(new)
        inverse = np.zeros((self.count, old + new, old + new))
        inverse[:, :old, :old] = self._inverse
        inverse[:, old:, :old] = matrix[old:, self._basis].transpose(1, 0, 2) @ self._inverse
        inverse[:, old:, old:] = -np.eye(new)
        zeros = np.zeros((self.count, new))
        slacks = np.broadcast_to(self.n + old + np.arange(new), zeros.shape)
        self._x = np.hstack([self._x, self.x @ rows.T])
        self._lower, self._upper = np.hstack([self._lower, low]), np.hstack([self._upper, high])
        self._reduced, self._side = np.hstack([self._reduced, zeros]), np.hstack([self._side, zeros])
        self._matrix, self._inverse, self._basis = matrix, inverse, np.hstack([self._basis, slacks])

    def solve(self) -> None:
        matrix, x, lower, upper = self._matrix, self._x, self._lower, self._upper
        width = upper - lower
        active = np.flatnonzero(~self.failed)
        for _ in range(100 + 30 * len(matrix)):
            at, basis, inverse = active[:, None], self._basis[active], self._inverse[active]
            basic = x[at, basis] - (inverse @ (x[active] @ matrix.T)[:, :, None])[:, :, 0]
            x[at, basis] = basic
            excess = basic - np.minimum(np.maximum(basic, lower[at, basis]), upper[at, basis])
            violated = np.abs(excess) > FEASIBLE_MW
            going = violated.any(axis=1)
            if not going.all():
                active, basis, inverse = active[going], basis[going], inverse[going]
                excess, violated = excess[going], violated[going]
            if not len(active):
                return
            row = (violated * excess**2 / (inverse * inverse).sum(axis=2)).argmax(axis=1)
            active = self._pivot(active, basis, inverse, row, excess[np.arange(len(row)), row], width[active])
        self.failed[active] = True

    def _pivot(
        self,
        active: np.ndarray,
        basis: np.ndarray,
        inverse: Floats,
        row: np.ndarray,
        excess: Floats,
        width: Floats,
    ) -> np.ndarray:
        """Move each program's basic variable `row` to the bound that it exceeds. Returns those that could."""
        each = np.arange(len(active))
        side, reduced = self._side[active], self._reduced[active]
        pivot_row = inverse[each, row]
        alpha = pivot_row @ self._matrix
        relief = alpha * side * np.sign(excess)[:, None]  # per MW that a variable moves off its bound
        helps = relief > SMALLEST_PIVOT
        ratio = np.divide(np.abs(reduced), relief, out=np.full(alpha.shape, np.inf), where=helps)
        order = ratio.argsort(axis=1, kind="stable")
        reach = (helps * relief * width)[each[:, None], order].cumsum(axis=1)
        enough = reach >= (np.abs(excess) - 0.5 * FEASIBLE_MW)[:, None]
        if not enough[:, -1].all():
            can = enough[:, -1]
            self.failed[active[~can]] = True
            return self._pivot(active[can], basis[can], inverse[can], row[can], excess[can], width[can])
        entering, leaving = order[each, enough.argmax(axis=1)], basis[each, row]
        flip = np.empty_like(enough)
        flip[each[:, None], order] = ~enough
        flip &= helps
        x = self._x[active] + flip * side * width
        x[each, leaving] -= excess
        side[flip] *= -1
        side[each, entering], side[each, leaving] = 0.0, -np.sign(excess)
        pivot = alpha[each, entering]
        reduced -= (reduced[each, entering] / pivot)[:, None] * alpha
        reduced[each, entering] = 0.0
        column = inverse @ self._matrix.T[entering][:, :, None]
        pivot_row = pivot_row / pivot[:, None]
        inverse -= column * pivot_row[:, None, :]
        inverse[each, row] = pivot_row
        self._x[active], self._side[active], self._reduced[active] = x, side, reduced
        self._inverse[active], self._basis[active, row] = inverse, entering
        return active

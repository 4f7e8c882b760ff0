"""The dual simplex method for programs with few rows that share a matrix, compiled by Numba.

Each program is `min cost·x` with bounds on `x` and on `matrix @ x`. It starts from the basis of the one
before it, and the long-step ratio test is a walk along the merit order, so most take a step or two: a few
microseconds, where a call of HiGHS takes a hundred. An optimum is confirmed with fresh sums, and any other
outcome is left to the caller. The code is plain loops over arrays made outside it, which compile quickest.
"""

from math import inf
from typing import Any

import numpy as np
from scipy import sparse

from tieline.markets.solving.kernels import kernel
from tieline.networks.network import Floats, Indices

SOLVED, INFEASIBLE, FAILED = 0, 1, 2
FEASIBLE = 1e-8
SMALLEST_PIVOT = 1e-8
ZERO_DUAL = 1e-11


class DualSimplex:
    """Positions are the columns, then the rows."""

    def __init__(self, matrix: Any) -> None:
        rows = matrix.shape[0]
        own = sparse.hstack([sparse.csc_array(matrix), -sparse.eye_array(rows)], format="csc")
        self._matrix = own.indptr.astype(np.intp), own.indices.astype(np.intp), own.data
        self._rows, self._is_cold = rows, True
        self._work: Any = None

    def reset(self) -> None:
        """Forget the last basis."""
        self._work = None

    def _new_work(self) -> tuple[np.ndarray, ...]:
        size, rows = len(self._matrix[0]) - 1, self._rows
        return np.zeros((7, size)), np.zeros((3, rows)), np.zeros((rows, rows)), np.zeros((3, size), np.intp)

    def solve(self, cost: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats, Indices]:
        """The values, the rows' duals and the status. Arrays have a last axis by program, in C order."""
        values, duals = np.empty(lower.shape), np.empty((self._rows, lower.shape[1]))
        status = np.empty(lower.shape[1], np.intp)
        work, self._work = self._work, None  # After Ctrl-C, a thread may still be using them.
        is_cold, work = work is None or self._is_cold, work or self._new_work()
        kernel(_solve_all)(*self._matrix, cost, lower, upper, values, duals, status, *work, is_cold)
        self._work = work
        self._is_cold = status.item(-1) == FAILED
        return values, duals, status

    def tied(self, noise: float) -> Indices:
        """The positions outside the last basis that can move at no cost."""
        by_position = self._work[0]
        return ((np.abs(by_position[REDUCED]) <= noise) & (by_position[SIDE] != 0)).nonzero()[0]

    def directions(self, tied: Indices) -> Floats:
        """The edge along which each of them moves, one a column."""
        (starts, rows, entries), (*_, inverse, index) = self._matrix, self._work
        directions = np.zeros((len(starts) - 1, len(tied)))
        for k, j in enumerate(tied.tolist()):
            own = slice(starts[j], starts[j + 1])
            directions[index[BASIS, : len(inverse)], k] = -inverse[:, rows[own]] @ entries[own]
            directions[j, k] = 1.0
        return directions


# The rows of the work arrays. SIDE is 1 at the lower bound, -1 at the upper, and 0 if basic or fixed.
X, LOW, HIGH, REDUCED, SIDE, ALPHA, RATIO = range(7)
DUAL, RESIDUAL, ENTERING = range(3)
BASIS, IS_BASIC, CANDIDATE = range(3)


def _solve_all(
    starts: Any,
    row_of: Any,
    entry_of: Any,
    cost: Any,
    lower: Any,
    upper: Any,
    values: Any,
    duals: Any,
    status: Any,
    v: Any,
    w: Any,
    inverse: Any,
    index: Any,
    cold: bool,
) -> None:
    n, rows, s = len(starts) - 1, len(inverse), 0
    while s < lower.shape[1]:
        if cold:
            for j in range(n):
                index[IS_BASIC, j] = j >= n - rows
            for i in range(rows):
                index[BASIS, i] = n - rows + i
                for k in range(rows):
                    inverse[i, k] = -1.0 if i == k else 0.0
        outcome, steps, stepped = SOLVED, 0, True
        for j in range(n):
            v[X, j], v[LOW, j], v[HIGH, j], v[SIDE, j] = 0.0, lower[j, s], upper[j, s], 0.0
            if v[LOW, j] > v[HIGH, j] + FEASIBLE:
                outcome = INFEASIBLE

        # Price the basis and put every other variable at the bound that its reduced cost asks for.
        # After any steps this is done again, which confirms the optimum with fresh sums.
        while stepped and outcome == SOLVED:
            stepped = False
            for k in range(rows):
                w[DUAL, k] = w[RESIDUAL, k] = 0.0
            for i in range(rows):
                j = index[BASIS, i]
                price = cost[j, s] if j < n - rows else 0.0
                if price != 0.0:
                    for k in range(rows):
                        w[DUAL, k] += price * inverse[i, k]
            for j in range(n):
                if index[IS_BASIC, j] or v[LOW, j] < v[HIGH, j]:
                    reduced = cost[j, s] if j < n - rows else 0.0
                    noise = ZERO_DUAL * (1.0 + abs(reduced))
                    for e in range(starts[j], starts[j + 1]):
                        reduced -= w[DUAL, row_of[e]] * entry_of[e]
                    if index[IS_BASIC, j]:
                        if not abs(reduced) < 1e3 * noise:
                            outcome = FAILED
                    else:
                        if abs(reduced) > noise:
                            v[SIDE, j] = 1.0 if reduced > 0.0 else -1.0
                        elif v[SIDE, j] == 0.0:
                            v[SIDE, j] = 1.0 if v[LOW, j] > -inf else -1.0
                        v[REDUCED, j] = reduced
                        v[X, j] = v[LOW, j] if v[SIDE, j] > 0.0 else v[HIGH, j]
                        if abs(v[X, j]) == inf:
                            outcome = FAILED
                else:
                    v[X, j] = v[LOW, j]
                if v[X, j] != 0.0:
                    for e in range(starts[j], starts[j + 1]):
                        w[RESIDUAL, row_of[e]] += entry_of[e] * v[X, j]

            while outcome == SOLVED:
                # The basic variables take up the residual. The one furthest outside its bounds leaves.
                for k in range(rows):
                    if w[RESIDUAL, k] != 0.0:
                        for i in range(rows):
                            v[X, index[BASIS, i]] -= inverse[i, k] * w[RESIDUAL, k]
                        w[RESIDUAL, k] = 0.0
                row, worst, excess = -1, 0.0, 0.0
                for i in range(rows):
                    j, norm = index[BASIS, i], 0.0
                    x = v[X, j]
                    over = x - v[HIGH, j] if x > v[HIGH, j] else (x - v[LOW, j] if x < v[LOW, j] else 0.0)
                    if abs(over) > FEASIBLE:
                        for k in range(rows):
                            norm += inverse[i, k] * inverse[i, k]
                        if over * over > worst * norm:
                            row, worst, excess = i, over * over / norm, over
                if row < 0:
                    break
                stepped, steps = True, steps + 1
                if steps > 200 + 50 * rows:
                    outcome = FAILED
                    break
                sign, candidates = 1.0 if excess > 0.0 else -1.0, 0
                for j in range(n):
                    if v[SIDE, j] != 0.0:
                        alpha = 0.0
                        for e in range(starts[j], starts[j + 1]):
                            alpha += inverse[row, row_of[e]] * entry_of[e]
                        v[ALPHA, j] = alpha
                        if alpha * v[SIDE, j] * sign > SMALLEST_PIVOT:
                            v[RATIO, j] = abs(v[REDUCED, j] / alpha)
                            index[CANDIDATE, candidates] = j
                            candidates += 1

                # Cheapest first, variables cross to their other bound until one can cover what is left.
                entering, left, ratio, size = -1, abs(excess), -1.0, 0.0
                while entering < 0 and candidates > 0:
                    best, j = 0, index[CANDIDATE, 0]
                    for c in range(1, candidates):
                        if v[RATIO, j] == ratio and abs(v[ALPHA, j]) == size:  # As good as the last best.
                            break
                        other = index[CANDIDATE, c]
                        dearer = v[RATIO, other] - v[RATIO, j]
                        if dearer < -1e-12 or (dearer < 1e-12 and abs(v[ALPHA, other]) > abs(v[ALPHA, j])):
                            best, j = c, other
                    candidates, ratio, size = candidates - 1, v[RATIO, j], abs(v[ALPHA, j])
                    index[CANDIDATE, best] = index[CANDIDATE, candidates]
                    width = v[HIGH, j] - v[LOW, j]
                    left -= abs(v[ALPHA, j]) * width
                    if left <= 0.5 * FEASIBLE:
                        entering = j
                    else:
                        for e in range(starts[j], starts[j + 1]):
                            w[RESIDUAL, row_of[e]] += entry_of[e] * v[SIDE, j] * width
                        v[X, j] = v[HIGH, j] if v[SIDE, j] > 0.0 else v[LOW, j]
                        v[SIDE, j] = -v[SIDE, j]
                if entering < 0:
                    outcome = INFEASIBLE
                    break

                leaving, pivot = index[BASIS, row], v[ALPHA, entering]
                step = v[REDUCED, entering] / pivot
                for j in range(n):
                    if v[SIDE, j] != 0.0:
                        v[REDUCED, j] -= step * v[ALPHA, j]
                v[X, leaving] = v[HIGH, leaving] if excess > 0.0 else v[LOW, leaving]
                v[REDUCED, leaving], v[SIDE, entering] = -step, 0.0
                v[SIDE, leaving] = -sign if v[LOW, leaving] < v[HIGH, leaving] else 0.0
                index[BASIS, row], index[IS_BASIC, entering], index[IS_BASIC, leaving] = entering, 1, 0
                for e in range(starts[leaving], starts[leaving + 1]):
                    w[RESIDUAL, row_of[e]] -= entry_of[e] * excess
                for i in range(rows):
                    entry = 0.0
                    for e in range(starts[entering], starts[entering + 1]):
                        entry += inverse[i, row_of[e]] * entry_of[e]
                    w[ENTERING, i] = entry
                for k in range(rows):
                    inverse[row, k] /= pivot
                for i in range(rows):
                    if i != row and w[ENTERING, i] != 0.0:
                        for k in range(rows):
                            inverse[i, k] -= w[ENTERING, i] * inverse[row, k]

        for j in range(n):
            values[j, s] = v[X, j]
            for e in range(starts[j], starts[j + 1] if v[X, j] != 0.0 else 0):
                w[RESIDUAL, row_of[e]] += entry_of[e] * v[X, j]
        for k in range(rows):
            duals[k, s] = w[DUAL, k]
            if outcome == SOLVED and not abs(w[RESIDUAL, k]) < FEASIBLE:
                outcome = FAILED
        if outcome == FAILED and not cold:  # The inherited basis is worn, or does not suit these bounds.
            cold = True
            continue
        status[s], cold = outcome, outcome == FAILED
        s += 1

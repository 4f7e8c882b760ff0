"""The dual simplex method on many small, dense programs that share a matrix, compiled by Numba.

Each program is `min cost·x` with `x @ columns = 0` and bounds on `x`. The last columns are minus the
identity: the rows' slacks. A program starts from the basis of the one before it, and the long-step
ratio test is a walk along the merit order, so most take a step or two: about a microsecond, where one
call of HiGHS takes fifty. The code is plain loops over arrays made outside it, which compile quickest.
"""

from collections.abc import Callable
from math import inf
from typing import Any

import numba
import numpy as np

from tieline.networks.network import Floats, Indices

SOLVED, INFEASIBLE, FAILED = 0, 1, 2
FEASIBLE = 1e-8
SMALLEST_PIVOT = 1e-8
ZERO_DUAL = 1e-11


def solve_all(columns: Floats, cost: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats, Indices]:
    """Values by column and program, duals by row and program, and each program's status."""
    (n, rows), count = columns.shape, lower.shape[1]
    values, duals, status = np.empty((n, count)), np.empty((rows, count)), np.empty(count, np.intp)
    work = np.zeros((7, n)), np.zeros((3, rows)), np.zeros((rows, rows)), np.zeros((3, n), np.intp)
    _solve_all(columns, cost, lower, upper, values, duals, status, *work)
    return values, duals, status


def _compiled(function: Callable[..., None]) -> Callable[..., None]:
    try:
        return numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:  # There is no folder in which to cache it.
        return numba.njit(nogil=True, error_model="numpy")(function)


# The rows of the work arrays. SIDE is 1 at the lower bound, -1 at the upper, and 0 if basic or fixed.
X, LOW, HIGH, REDUCED, SIDE, ALPHA, RATIO = range(7)
DUAL, RESIDUAL, ENTERING = range(3)
BASIS, IS_BASIC, CANDIDATE = range(3)


@_compiled
def _solve_all(
    columns: Any,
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
) -> None:
    n, rows = columns.shape
    s, cold = 0, True
    while s < lower.shape[1]:
        if cold:
            for j in range(n):
                index[IS_BASIC, j] = j >= n - rows
            for i in range(rows):
                index[BASIS, i] = n - rows + i
                for k in range(rows):
                    inverse[i, k] = -1.0 if i == k else 0.0
        for j in range(n):
            v[X, j], v[LOW, j], v[HIGH, j], v[SIDE, j] = 0.0, lower[j, s], upper[j, s], 0.0

        # Price the basis and put every other variable at the bound that its reduced cost asks for.
        # After any steps this is done again, which confirms the optimum with fresh sums.
        outcome, steps, stepped = SOLVED, 0, True
        while stepped and outcome == SOLVED:
            stepped = False
            for k in range(rows):
                w[DUAL, k] = w[RESIDUAL, k] = 0.0
            for i in range(rows):
                price = cost[index[BASIS, i], s]
                for k in range(rows):
                    w[DUAL, k] += price * inverse[i, k]
            for j in range(n):
                if index[IS_BASIC, j] or v[LOW, j] < v[HIGH, j]:
                    reduced = cost[j, s]
                    for k in range(rows):
                        reduced -= w[DUAL, k] * columns[j, k]
                    noise = ZERO_DUAL * (1.0 + abs(cost[j, s]))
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
                    for k in range(rows):
                        w[RESIDUAL, k] += columns[j, k] * v[X, j]

            while outcome == SOLVED:
                # The basic variables take up the residual. The one furthest outside its bounds leaves.
                row, worst, excess = -1, 0.0, 0.0
                for i in range(rows):
                    j, change, norm = index[BASIS, i], 0.0, 0.0
                    for k in range(rows):
                        change += inverse[i, k] * w[RESIDUAL, k]
                        norm += inverse[i, k] * inverse[i, k]
                    x = v[X, j] = v[X, j] - change
                    over = x - v[HIGH, j] if x > v[HIGH, j] else (x - v[LOW, j] if x < v[LOW, j] else 0.0)
                    if abs(over) > FEASIBLE and over * over > worst * norm:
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
                        for k in range(rows):
                            alpha += inverse[row, k] * columns[j, k]
                        v[ALPHA, j] = alpha
                        if alpha * v[SIDE, j] * sign > SMALLEST_PIVOT:
                            v[RATIO, j] = abs(v[REDUCED, j] / alpha)
                            index[CANDIDATE, candidates] = j
                            candidates += 1

                # Cheapest first, variables cross to their other bound until one can cover what is left.
                for k in range(rows):
                    w[RESIDUAL, k] = 0.0
                entering, left = -1, abs(excess)
                while entering < 0 and candidates > 0:
                    best, j = 0, index[CANDIDATE, 0]
                    for c in range(1, candidates):
                        other = index[CANDIDATE, c]
                        dearer = v[RATIO, other] - v[RATIO, j]
                        if dearer < -1e-12 or (dearer < 1e-12 and abs(v[ALPHA, other]) > abs(v[ALPHA, j])):
                            best, j = c, other
                    candidates -= 1
                    index[CANDIDATE, best] = index[CANDIDATE, candidates]
                    width = v[HIGH, j] - v[LOW, j]
                    left -= abs(v[ALPHA, j]) * width
                    if left <= 0.5 * FEASIBLE:
                        entering = j
                    else:
                        for k in range(rows):
                            w[RESIDUAL, k] += columns[j, k] * v[SIDE, j] * width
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
                for i in range(rows):
                    w[RESIDUAL, i] -= columns[leaving, i] * excess
                    entry = 0.0
                    for k in range(rows):
                        entry += inverse[i, k] * columns[entering, k]
                    w[ENTERING, i] = entry
                for k in range(rows):
                    inverse[row, k] /= pivot
                for i in range(rows):
                    if i != row and w[ENTERING, i] != 0.0:
                        for k in range(rows):
                            inverse[i, k] -= w[ENTERING, i] * inverse[row, k]

        if outcome == FAILED and not cold:  # The inherited basis is worn, or does not suit these bounds.
            cold = True
            continue
        for j in range(n):
            values[j, s] = v[X, j]
        for k in range(rows):
            duals[k, s] = w[DUAL, k]
        status[s], cold = outcome, outcome == FAILED
        s += 1

"""Solve one compiled model for many sets of inputs at once.

The variables that the model declares as derived are eliminated through one sparse factorization. On a
grid that yields the shift factors, one row at a time: a derived variable's bounds become a row only
once they have been broken.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from tieline.markets.solving.compiler import Compiled, Numbers
from tieline.markets.solving.dual_simplex import FAILED, SOLVED, DualSimplex
from tieline.markets.solving.highs import WarmLP
from tieline.markets.solving.interrupts import interruptibly
from tieline.markets.solving.model import Model
from tieline.networks.network import Floats, Indices, Mask

NUDGE = 1e-7
"""A cost that settles a tie and changes nothing else."""
MOST_BRANCHINGS = 5
MOST_ROWS, MOST_ENTRIES = 600, 1e7
"""With more rows to watch, or more entries in them, HiGHS on the sparse model is quicker and smaller."""
LONG_SOLVE = 2e7
"""Entries of the matrix times solves, above which a solve may take long enough to be interrupted."""


@dataclass(slots=True)
class Solved:
    """`values` by column and solve, and `duals` by row and solve, which mean nothing unless `feasible`."""

    values: Floats
    duals: Floats
    feasible: Mask

    def update(self, solves: Indices, other: "Solved") -> None:
        self.values[:, solves], self.duals[:, solves] = other.values, other.duals
        self.feasible[solves] = other.feasible


class Batch:
    """Inputs may enter the model's costs and bounds, but not its matrix."""

    def __init__(self, model: Model) -> None:
        self.compiled = compiled = Compiled(model)
        self.matrix = matrix = compiled.matrix()
        rows, self._n = matrix.shape
        row_of = {id(constraint): i for i, constraint in enumerate(compiled.constraints)}
        self._derived = compiled.locate(model.declared.derived)
        self._defining = np.array([row_of[id(row)] for row in model.declared.defining], np.intp)
        self._free = np.setdiff1d(np.arange(self._n), self._derived)
        self._kept = np.setdiff1d(np.arange(rows), self._defining)
        self._forms = sparse.vstack([sparse.eye_array(self._n), matrix], format="csr")
        """Each column, then each row, as a linear form of the columns."""
        if len(self._derived):
            self._on_free = matrix[self._defining][:, self._free]
            self._factors = splu(sparse.csc_matrix(matrix[self._defining][:, self._derived]))
        self.reset()

    def reset(self) -> None:
        """Forget which bounds have been broken."""
        self._watched = np.zeros(0, np.intp)
        self._rows, self._through = np.zeros((0, len(self._free))), np.zeros((0, len(self._defining)))
        self._lp: WarmLP | None = None
        self._is_dense = True
        self._watch(self._n + self._kept)

    def _watch(self, places: Indices) -> None:
        """Each of these columns or rows equals `rows @ free variables + through @ right-hand sides`."""
        count = len(self._watched) + len(places)
        if count > MOST_ROWS or count * self._n > MOST_ENTRIES:
            self._is_dense = False
            return
        forms = self._forms[places]
        rows, through = forms[:, self._free].toarray(), forms[:, self._derived].toarray()
        if len(self._derived):
            through = self._factors.solve(through.T, "T").T
            rows -= through @ self._on_free
        self._watched = np.concatenate([self._watched, places])
        self._rows, self._through = np.vstack([self._rows, rows]), np.vstack([self._through, through])
        self._simplex = DualSimplex(np.where(np.abs(self._rows) > 1e-13, self._rows, 0.0))
        self._bounded = np.concatenate([self._free, self._watched])

    def solve(self, numbers: Numbers) -> Solved:
        """With the shortfall variables held at 0, and one-way pairs free to run both ways."""
        return self.solve_within(numbers.cost, numbers.lower, self._closed(numbers.upper))

    def solve_exactly(self, numbers: Numbers) -> Solved:
        """With one-way pairs kept. The infeasible ones are solved again with their shortfall variables."""
        solved = self._branch(numbers.cost, numbers.lower, self._closed(numbers.upper))
        if len(short := np.flatnonzero(~solved.feasible)):
            cost, lower, upper = (array[:, short] for array in (numbers.cost, numbers.lower, numbers.upper))
            solved.update(short, self._branch(cost, lower, upper))
        return solved

    def _closed(self, upper: Floats) -> Floats:
        upper = upper.copy()
        upper[self.compiled.slacks] = 0.0
        return upper

    def _branch(self, cost: Floats, lower: Floats, upper: Floats, depth: int = 0) -> Solved:
        """Where a pair runs both ways, try each way alone. Past `MOST_BRANCHINGS`, some may still do so."""
        solved, pairs = self.solve_within(cost, lower, upper), self.compiled.one_way
        if not len(pairs) or depth == MOST_BRANCHINGS:
            return solved
        if len(both := np.flatnonzero(self.runs_both_ways(solved) & solved.feasible)):
            pair, twice = pairs[solved.values[pairs].min(axis=1).argmax(axis=0)[both]], np.tile(both, 2)
            narrowed = upper[:, twice]
            narrowed[pair.T.ravel(), np.arange(len(twice))] = 0.0
            ways = self._branch(cost[:, twice], lower[:, twice], narrowed, depth + 1)
            total = np.where(
                ways.feasible,
                (cost[:, twice] * np.where(ways.feasible, ways.values, 0.0)).sum(axis=0),
                np.inf,
            )
            best = np.arange(len(both)) + len(both) * total.reshape(2, -1).argmin(axis=0)
            solved.update(both, Solved(ways.values[:, best], ways.duals[:, best], ways.feasible[best]))
        return solved

    def runs_both_ways(self, solved: Solved) -> Mask:
        """The solves that break a one-way pair."""
        return (solved.values[self.compiled.one_way].min(axis=1) > 1e-6).any(axis=0)

    def solve_within(self, cost: Floats, lower: Floats, upper: Floats) -> Solved:
        """A pair runs both ways only if that gains something. The duals are those of the true costs."""
        solved, pairs = self._solve_lazily(cost, lower, upper), self.compiled.one_way
        if len(pairs) and len(both := np.flatnonzero(self.runs_both_ways(solved) & solved.feasible)):
            nudged = cost[:, both]
            nudged[pairs] += NUDGE
            solved.values[:, both] = self._solve_lazily(nudged, lower[:, both], upper[:, both]).values
        return solved

    def _solve_lazily(self, cost: Floats, lower: Floats, upper: Floats) -> Solved:
        solved = self._solve_watched(cost, lower, upper)
        derived = self._derived
        while len(derived) and self._is_dense:
            values = solved.values[derived]
            excess = np.maximum(values - upper[derived], lower[derived] - values)
            excess[np.isin(derived, self._watched)] = excess[:, ~solved.feasible] = 0.0
            again = np.flatnonzero(excess.max(axis=0) > 1e-7)
            if not len(again):
                break
            worst = excess.max(axis=1)
            most = max(4, len(self._watched) // 2)
            chosen = np.argsort(-worst, kind="stable")[:most]
            self._watch(derived[chosen[worst[chosen] > 1e-7]])
            solved.update(again, self._solve_watched(cost[:, again], lower[:, again], upper[:, again]))
        return solved

    def _solve_watched(self, cost: Floats, lower: Floats, upper: Floats) -> Solved:
        if not self._is_dense:
            return self._solve_sparse(cost, lower, upper)
        n, free, count = self._n, len(self._free), lower.shape[1]
        low, high = lower.take(self._bounded, axis=0), upper.take(self._bounded, axis=0)
        own_cost = cost.take(self._free, axis=0)
        if len(self._derived):
            sides = lower[n + self._defining]
            shift = self._through @ sides
            low[free:] -= shift
            high[free:] -= shift
        is_long = self._rows.size * count > LONG_SOLVE
        x, duals, status = interruptibly(partial(self._simplex.solve, own_cost, low, high), is_long=is_long)
        solved = Solved(x[:free], duals, status == SOLVED)
        if len(self._derived):
            x = np.where(solved.feasible, solved.values, 0.0)
            solved.values, solved.duals = np.empty((n, count)), np.empty((self.matrix.shape[0], count))
            solved.values[self._free] = x
            solved.values[self._derived] = self._factors.solve(sides - self._on_free @ x)
            solved.duals[self._kept] = duals[: len(self._kept)]
            solved.duals[self._defining] = -self._through.T @ duals
        if len(failed := np.flatnonzero(status == FAILED)):
            solved.update(failed, self._solve_sparse(cost[:, failed], lower[:, failed], upper[:, failed]))
        return solved

    def _solve_sparse(self, cost: Floats, lower: Floats, upper: Floats) -> Solved:
        (rows, n), count = self.matrix.shape, lower.shape[1]
        solved = Solved(np.zeros((n, count)), np.zeros((rows, count)), np.zeros(count, bool))
        lp, self._lp = self._lp, None  # After Ctrl-C, a thread may still be using it.
        for k in range(count):
            own_cost, low, high = (array[:, k].copy() for array in (cost, lower, upper))
            lp = lp or WarmLP(self.matrix, own_cost, low, high)
            lp.set_cost(own_cost)
            lp.set_bounds(low, high)
            if lp.run():
                solved.values[:, k], solved.duals[:, k], solved.feasible[k] = lp.value[:n], lp.dual[n:], True
        self._lp = lp
        return solved

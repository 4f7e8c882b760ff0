"""One linear program kept alive in HiGHS, so that each solve starts from the last basis."""

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from tieline.markets.errors import MarketError
from tieline.networks.network import Floats, Indices

Status = highspy.HighsModelStatus
ZERO_DUAL = 1e-9
"""A reduced cost this small is a tie."""
PRESOLVE_ABOVE_COLUMNS = 5000


class WarmLP:
    """`min cost·x`. `lower`, `upper`, `value` and `dual` hold the columns, then the rows."""

    def __init__(self, matrix: sparse.csr_array, cost: Floats, lower: Floats, upper: Floats) -> None:
        self.n = n = len(cost)
        self.cost, self.lower, self.upper = cost, lower, upper
        self.value = self.dual = np.zeros(0)
        self._index = np.arange(n, dtype=np.int32)
        self._presolve = "on" if n > PRESOLVE_ABOVE_COLUMNS else "off"
        self.highs: Any = _new_highs()  # Its type stubs lack methods that it has.
        self.highs.setOptionValue("presolve", self._presolve)
        self.highs.addVars(n, lower[:n], upper[:n])
        self.highs.changeColsCost(n, self._index, cost)
        self._add(matrix.indptr[:-1], matrix.indices, matrix.data, lower[n:], upper[n:])

    def _add(self, starts: Indices, columns: Indices, values: Floats, lower: Floats, upper: Floats) -> None:
        status = self.highs.addRows(len(lower), lower, upper, len(values), starts, columns, values)
        if status == highspy.HighsStatus.kError:
            raise MarketError("HiGHS refused the model; a coefficient or bound is out of its range")
        self.solved = False

    def add_rows(self, rows: Floats, lower: Floats) -> None:
        """Append `rows @ x >= lower`."""
        upper = np.full(len(lower), np.inf)
        row, column = (np.abs(rows) > 1e-11).nonzero()
        self._add(np.searchsorted(row, np.arange(len(rows))), column, rows[row, column], lower, upper)
        self.lower, self.upper = np.concatenate([self.lower, lower]), np.concatenate([self.upper, upper])

    def delete_rows(self, rows: Indices) -> None:
        self.highs.deleteRows(len(rows), rows.astype(np.int32))
        self.lower, self.upper = np.delete(self.lower, self.n + rows), np.delete(self.upper, self.n + rows)

    def set_cost(self, cost: Floats) -> None:
        if cost.tobytes() != self.cost.tobytes():
            self.highs.changeColsCost(self.n, self._index, cost)
            self.cost = cost

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        n = self.n
        self.highs.changeColsBounds(n, self._index, lower[:n], upper[:n])
        if rows := len(lower) - n:
            self.highs.changeRowsBounds(rows, np.arange(rows, dtype=np.int32), lower[n:], upper[n:])
        self.lower, self.upper, self.solved = lower, upper, False

    def run(self) -> bool:
        """Solve. False if the program is infeasible."""
        highs = self.highs
        highs.run()
        status = highs.getModelStatus()
        for presolve in ("off", "on"):
            if status in (Status.kOptimal, Status.kInfeasible):
                break
            highs = self._solve_afresh(presolve)
            status = highs.getModelStatus()
        if status in (Status.kInfeasible, Status.kUnboundedOrInfeasible):
            return False
        if status != Status.kOptimal:
            raise MarketError(f"HiGHS stopped with status {highs.modelStatusToString(status)!r}")
        solution = highs.getSolution()
        self.value = np.fromiter(solution.col_value + solution.row_value, float, len(self.lower))
        self.dual = np.fromiter(solution.col_dual + solution.row_dual, float, len(self.lower))
        self.solved = True
        return True

    def _solve_afresh(self, presolve: str) -> Any:
        """A long-lived instance can lose accuracy in a way that `clearSolver` does not undo."""
        model, self.highs = self.highs.getLp(), _new_highs()
        self.highs.passModel(model)
        self.highs.setOptionValue("presolve", presolve)
        self.highs.run()
        self.highs.setOptionValue("presolve", self._presolve)
        return self.highs

    def basic(self) -> Indices:
        """Positions of the basic columns and rows, in the order of the basis."""
        basis = self.highs.getBasicVariables()[1]
        return np.where(basis < 0, self.n - 1 - basis, basis)

    def free_directions(self) -> Floats | None:
        """The edges along which the cost does not change, one a column; None if the optimum is unique."""
        tied = (np.abs(self.dual) <= ZERO_DUAL) & (self.lower < self.upper)
        basic = self.basic()
        tied[basic] = False
        movable = tied.nonzero()[0].tolist()
        if not movable:
            return None
        n, highs = self.n, self.highs
        steps = [
            (highs.getReducedColumn(j) if j < n else highs.getBasisInverseCol(j - n))[1] for j in movable
        ]
        directions = np.zeros((len(tied), len(movable)))
        directions[basic] = -np.array(steps).T
        directions[movable, range(len(movable))] = 1.0
        directions[n:] *= -1  # HiGHS's slack is the negative of the row's activity
        return directions

    def solve_integer(self, integers: Indices, one_way: Indices) -> Floats | None:
        """Column values of the optimum with whole `integers`, and one of each `one_way` pair at 0."""
        mip = _new_highs()
        mip.setOptionValue("mip_rel_gap", 1e-9)
        mip.passModel(self.highs.getLp())
        switches = self.n + np.arange(len(one_way))
        mip.addVars(len(switches), np.zeros(len(switches)), np.ones(len(switches)))
        for switch, (first, second) in zip(switches, one_way, strict=True):
            mip.addRow(-np.inf, 0.0, 2, np.array([first, switch]), np.array([1.0, -self.upper[first]]))
            limit = self.upper[second]
            mip.addRow(-np.inf, limit, 2, np.array([second, switch]), np.array([1.0, limit]))
        whole = np.concatenate([integers, switches]).astype(np.int32)
        mip.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8))
        mip.run()
        if mip.getModelStatus() != Status.kOptimal:
            return None
        return np.array(mip.getSolution().col_value)[: self.n]


def _new_highs() -> highspy.Highs:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("small_matrix_value", 1e-12)
    highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)  # Devex: warm solves take few steps.
    highs.setOptionValue("dual_feasibility_tolerance", ZERO_DUAL)
    return highs

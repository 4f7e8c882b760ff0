"""The plain way: hand the whole Pyomo model to any Pyomo solver."""

import numpy as np
import pyomo.environ as pyo
from pyomo.opt import TerminationCondition

from tieline.markets.auction import Auction, Data, Formulation, build
from tieline.markets.errors import MarketError
from tieline.markets.outcomes import Shortfall
from tieline.markets.solution import Solution
from tieline.markets.solving.compiler import Compiled, Numbers
from tieline.markets.solving.highs import WarmLP
from tieline.markets.solving.program import Program
from tieline.networks.network import Floats

AGREEMENT = 1e-6
INFEASIBLE = (TerminationCondition.infeasible, TerminationCondition.infeasibleOrUnbounded)


def plain_model(formulation: Formulation, data: Data, *, shortfalls: bool) -> Auction:
    """The whole Pyomo model, with this solve's numbers in it."""
    model = build(formulation, data, decompose=False)
    compiled = Compiled(model)
    compiled.set_params(compiled.numbers(data).inputs)
    for slack in () if shortfalls else model.declared.slacks:
        slack.variable.fix(0.0)
    return model


class ReferenceProgram(Program):
    """The named solver finds the least cost and the prices.

    The tie rules need a basis, which Pyomo does not pass back. So HiGHS solves the same whole model,
    must reach the same cost, and chooses among the optima.
    """

    def __init__(self, model: Auction, solver: str) -> None:
        super().__init__(model)
        self._solver = solver
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        for column in self.compiled.integers:
            self.compiled.variables[column].domain = pyo.Reals

    def _load(self, numbers: Numbers, upper: Floats) -> WarmLP:
        self.compiled.set_params(numbers.inputs)
        return super()._load(numbers, upper)

    def _run(self, lp: WarmLP) -> bool:
        compiled, n = self.compiled, lp.n
        for variable, low, high in zip(compiled.variables, lp.lower[:n], lp.upper[:n], strict=True):
            variable.bounds = (None if np.isinf(low) else float(low), None if np.isinf(high) else float(high))
            variable.set_value(float(np.clip(0.0, low, high)), skip_validation=True)
        solver = pyo.SolverFactory(self._solver)
        if not solver.available(exception_flag=False):
            raise MarketError(f"Pyomo cannot find the solver {self._solver!r}; install it or set solver.name")
        results = solver.solve(self.model, load_solutions=False)
        condition = results.solver.termination_condition
        if condition in INFEASIBLE:
            return False
        if not pyo.check_optimal_termination(results):
            raise MarketError(f"solver {self._solver!r} stopped with {condition} on {self.model.name}")
        self.model.solutions.load_from(results)
        if not self.model.dual:
            raise MarketError(f"solver {self._solver!r} returned no duals, so there are no prices")
        cost = lp.cost @ [variable.value for variable in compiled.variables]
        if not lp.run() or abs(lp.cost @ lp.value[:n] - cost) > AGREEMENT * max(abs(cost), 1.0):
            raise MarketError(f"solver {self._solver!r} and HiGHS disagree on the cost of {self.model.name}")
        return True

    def _solution(self, lp: WarmLP, data: Data, shortfalls: tuple[Shortfall, ...] = ()) -> Solution:
        lp.dual[lp.n :] = [self.model.dual.get(row, 0.0) for row in self.compiled.constraints]
        return super()._solution(lp, data, shortfalls)

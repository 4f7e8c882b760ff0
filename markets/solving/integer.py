"""Whole values for a program whose relaxation has been solved."""

from dataclasses import dataclass
from math import inf
from threading import Event
from time import monotonic
from typing import Any, NamedTuple

import highspy
import numpy as np

from tieline.markets.errors import MarketError
from tieline.markets.solving.highs import Status, WarmLP, new_highs
from tieline.markets.solving.interrupts import interruptibly
from tieline.networks.network import Floats, Indices

EXACT = 1e-9
FEW_INTEGERS = 200
DEFAULT_GAP = 1e-3
"""For a program with more than a few whole variables. With fewer it is solved exactly."""
WHOLE = 1e-6
MOST_ROUNDINGS = 1000
DEAR_ROUNDING = 3e-4
"""As a share of the relaxation's cost."""


@dataclass(frozen=True)
class Effort:
    """When to stop: at a proven relative `gap`, or after `seconds` with the best answer so far."""

    gap: float | None = None
    seconds: float = inf

    def gap_for(self, integers: int) -> float:
        if self.gap is None:
            return EXACT if integers <= FEW_INTEGERS else DEFAULT_GAP
        return max(self.gap, EXACT)


def relative_gap(cost: float, bound: float) -> float:
    return max(cost - bound, 0.0) / max(abs(cost), 1.0)


class _Rounded(NamedTuple):
    whole: float
    cost: float
    values: Floats


def _solve_with(lp: WarmLP, column: int, whole: float) -> _Rounded:
    """The cost is infinite if the program is then infeasible."""
    lp.fix(column, whole)
    return _Rounded(whole, lp.objective if lp.run() else inf, lp.value[: lp.n])


class IntegerSearch:
    """The optimum with whole `integers`, and with one of each `one_way` pair at 0.

    Attributes:
        gap: what is to be proven.
        bound: no solution costs less, `offset` included.
    """

    def __init__(self, integers: Indices, one_way: Indices, offset: float, effort: Effort) -> None:
        self._integers, self._one_way, self._offset = integers, one_way, offset
        self.gap, self.bound = effort.gap_for(len(integers)), -inf
        self._deadline = monotonic() + effort.seconds

    @property
    def is_overdue(self) -> bool:
        return monotonic() > self._deadline

    def run(self, lp: WarmLP, start: Floats | None = None) -> Floats | None:
        """Column values, or None if there are none. `lp` keeps its bounds, but not its solution.

        A tight relaxation is nearly whole, so two quick searches near it come first. Their answer is often
        within the gap of the relaxation, and is otherwise a good start for branch and bound.
        """
        self.bound = max(self.bound, lp.objective + self._offset)
        relaxed = lp.value[: lp.n]
        for search in (self._complete, self._dive) if len(self._integers) > FEW_INTEGERS else ():
            if not self._is_close(lp, start):
                found = search(lp, relaxed)
                if found is not None and (start is None or lp.cost @ found[: lp.n] < lp.cost @ start[: lp.n]):
                    start = found
        if start is not None and self._is_close(lp, start):
            return start[: lp.n]
        mip = self._program(lp, mip_rel_gap=self.gap)
        if start is not None:
            mip.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        found = self._solve(mip, has_answer=start is not None, is_long=lp.is_large or len(self._integers) > 0)
        if mip.getModelStatus() in (Status.kInfeasible, Status.kUnboundedOrInfeasible) and start is None:
            return None
        if found is None and start is None:
            raise MarketError(f"HiGHS stopped with status {mip.modelStatusToString(mip.getModelStatus())!r}")
        if found is not None:
            self.bound, start = max(self.bound, mip.getInfo().mip_dual_bound), found
        assert start is not None
        return start[: lp.n]

    def _is_close(self, lp: WarmLP, values: Floats | None) -> bool:
        if values is None:
            return False
        return relative_gap(float(lp.cost @ values[: lp.n]) + self._offset, self.bound) <= self.gap

    def _dive(self, lp: WarmLP, relaxed: Floats) -> Floats | None:
        """Round up the variable that is nearest to that, solve again, and repeat until all are whole.

        Where rounding up is dear, rounding down is tried too, and the cheaper is kept.
        """
        if len(self._one_way):
            return None
        lower, upper = lp.lower[: lp.n], lp.upper[: lp.n]
        values, cost, dear = relaxed, float(lp.cost @ relaxed), DEAR_ROUNDING * abs(self.bound)
        found = None
        for _ in range(MOST_ROUNDINGS):
            fractions = (values[self._integers] + WHOLE) % 1 - WHOLE
            if fractions.max() <= WHOLE:
                found = values
                break
            column = int(self._integers[fractions.argmax()])
            below = float(np.floor(values[column]))
            best = _solve_with(lp, column, min(below + 1, np.floor(upper[column] + WHOLE)))
            if best.cost > cost + dear and below >= lower[column]:
                best = min(best, _solve_with(lp, column, below), key=lambda rounded: rounded.cost)
                lp.fix(column, best.whole)
            values, cost = best.values, best.cost
            if cost == inf or self.is_overdue:
                break
        lp.set_bounds(np.concatenate([lower, lp.lower[lp.n :]]), np.concatenate([upper, lp.upper[lp.n :]]))
        return found

    def _complete(self, lp: WarmLP, relaxed: Floats) -> Floats | None:
        """Keep the variables that the relaxation has whole, and search the small program that is left."""
        integers = self._integers
        whole = integers[np.abs(relaxed[integers] - np.round(relaxed[integers])) < WHOLE]
        trial, values = (
            self._program(lp, mip_rel_gap=self.gap / 4, mip_max_nodes=200),
            np.round(relaxed[whole]),
        )
        trial.changeColsBounds(len(whole), whole.astype(np.int32), values, values)
        return self._solve(trial)

    def _program(self, lp: WarmLP, **options: Any) -> Any:
        mip = new_highs(**options)
        mip.passModel(lp.highs.getLp())
        mip.changeObjectiveOffset(self._offset)
        switches = lp.n + np.arange(len(self._one_way))
        mip.addVars(len(switches), np.zeros(len(switches)), np.ones(len(switches)))
        for switch, (first, second) in zip(switches, self._one_way, strict=True):
            mip.addRow(-inf, 0.0, 2, np.array([first, switch]), np.array([1.0, -lp.upper[first]]))
            mip.addRow(
                -inf, lp.upper[second], 2, np.array([second, switch]), np.array([1.0, lp.upper[second]])
            )
        whole = np.concatenate([self._integers, switches]).astype(np.int32)
        mip.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8))
        return mip

    def _solve(self, mip: Any, *, has_answer: bool = False, is_long: bool = True) -> Floats | None:
        """The time limit holds only once there is an answer to give."""
        cancelled = Event()

        def check(event: Any) -> None:
            if cancelled.is_set() or (self.is_overdue and event.data_out.mip_primal_bound < inf):
                event.interrupt()

        if has_answer and self._deadline < inf:
            mip.setOptionValue("time_limit", max(self._deadline - monotonic(), 0.0))
        mip.cbMipInterrupt += check
        interruptibly(mip.run, is_long=is_long, cancel=cancelled.set)
        if mip.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
            return None
        return np.array(mip.getSolution().col_value)

"""Whole values for a program whose relaxation has been solved."""

from dataclasses import dataclass
from math import inf
from threading import Event
from time import monotonic
from typing import Any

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
        """Column values, or None if there are none.

        Most whole variables of a tight relaxation are whole already. Fixing those leaves a small program,
        whose answer is often within the gap of the relaxation, and is otherwise a good start.
        """
        integers = self._integers
        self.bound = max(self.bound, lp.objective + self._offset)
        if len(integers) > FEW_INTEGERS:
            relaxed = lp.value[integers]
            whole = integers[np.abs(relaxed - np.round(relaxed)) < 1e-6]
            trial = self._program(lp, mip_rel_gap=self.gap / 4, mip_max_nodes=200)
            values = np.round(lp.value[whole])
            trial.changeColsBounds(len(whole), whole.astype(np.int32), values, values)
            found = self._solve(trial)
            if found is not None and (start is None or lp.cost @ found[: lp.n] < lp.cost @ start[: lp.n]):
                start = found
        if (
            start is not None
            and relative_gap(float(lp.cost @ start[: lp.n]) + self._offset, self.bound) <= self.gap
        ):
            return start[: lp.n]
        mip = self._program(lp, mip_rel_gap=self.gap)
        if start is not None:
            mip.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        found = self._solve(mip, has_answer=start is not None, is_long=lp.is_large or len(integers) > 0)
        if mip.getModelStatus() in (Status.kInfeasible, Status.kUnboundedOrInfeasible) and start is None:
            return None
        if found is None and start is None:
            raise MarketError(f"HiGHS stopped with status {mip.modelStatusToString(mip.getModelStatus())!r}")
        if found is not None:
            self.bound, start = max(self.bound, mip.getInfo().mip_dual_bound), found
        assert start is not None
        return start[: lp.n]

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

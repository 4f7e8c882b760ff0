"""One auction, compiled once and solved hour after hour."""

import warnings
from functools import partial
from itertools import groupby

import numpy as np

from tieline.markets.auction import Auction, Data, TieRule
from tieline.markets.errors import MarketError
from tieline.markets.outcomes import Shortfall
from tieline.markets.solution import Solution
from tieline.markets.solving.compiler import Compiled, Numbers
from tieline.markets.solving.highs import WarmLP
from tieline.markets.solving.ties import Level, break_ties
from tieline.networks.network import Floats, Indices

TOLERANCE_MW = 1e-6


class Program:
    """Solves an auction in a warm HiGHS.

    The shortfall variables are first held at 0, so they never alter a feasible hour.
    """

    def __init__(self, model: Auction) -> None:
        self.model = model
        self.compiled = compiled = Compiled(model)
        declared = model.declared
        self._slacks = [(slack, compiled.locate(slack.variable)) for slack in declared.slacks]
        self._slack_columns = _join([columns for _, columns in self._slacks])
        pairs = [[compiled.column_of[id(variable)] for variable in pair] for pair in declared.one_way]
        self._one_way: Indices = np.array(pairs, np.intp).reshape(-1, 2)
        self._levels = []
        for _, group in groupby(sorted(declared.ties, key=lambda rule: rule.rank), lambda rule: rule.rank):
            rules = [(rule, compiled.locate(rule.variable)) for rule in group]
            self._levels.append((rules, _join([columns for _, columns in rules])))
        self._lp: WarmLP | None = None

    def reset(self) -> None:
        """Forget every earlier solve."""
        self._lp = None

    def solve(self, data: Data) -> Solution:
        numbers = self.compiled.numbers(data)
        lp = self._load(numbers, self._without_shortfalls(numbers))
        if self._optimize(lp, data):
            return self._solution(lp, data)
        lp = self._load(numbers, numbers.upper)
        if not self._optimize(lp, data):
            raise MarketError(f"{self.model.name} is infeasible, even with shortfalls")
        return self._solution(lp, data, self._shortfalls(lp.value, data))

    def _without_shortfalls(self, numbers: Numbers) -> Floats:
        upper = numbers.upper.copy()
        upper[self._slack_columns] = 0.0
        return upper

    def _load(self, numbers: Numbers, upper: Floats) -> WarmLP:
        if self._lp is None:
            self._lp = WarmLP(self.compiled.matrix, numbers.cost, numbers.lower, upper)
        else:
            self._lp.set_cost(numbers.cost)
            self._lp.set_bounds(numbers.lower, upper)
        for (row, column), value in zip(self.compiled.varying_entries, numbers.entries, strict=True):
            self._lp.highs.changeCoeff(row, column, value)
        return self._lp

    def _optimize(self, lp: WarmLP, data: Data) -> bool:
        """Leave the chosen optimum in `lp`. Whole variables and directions are fixed before pricing."""
        integers, one_way = self.compiled.integers, self._one_way
        if not len(integers):
            if not self._run(lp):
                return False
            self._break_ties(lp, data)
            if not len(one_way) or lp.value[one_way].min(axis=1).max() <= TOLERANCE_MW:
                return True
        # A lossy link can burn energy by running both ways, which pays when prices are negative.
        value = lp.solve_integer(integers, one_way)
        if value is None:
            return False
        lower, upper = lp.lower.copy(), lp.upper.copy()
        lower[integers] = upper[integers] = np.round(value[integers])
        upper[one_way[np.arange(len(one_way)), value[one_way].argmin(axis=1)]] = 0.0
        lp.set_bounds(lower, upper)
        if not self._run(lp):
            return False
        self._break_ties(lp, data)
        return True

    def _run(self, lp: WarmLP) -> bool:
        return lp.solved or lp.run()

    def _break_ties(self, lp: WarmLP, data: Data) -> None:
        directions = lp.free_directions() if self._levels else None
        if directions is None:
            return
        levels = (Level(columns, partial(_terms, rules, data)) for rules, columns in self._levels)
        chosen = break_ties(lp.value, lp.lower, lp.upper, directions, levels)
        if chosen is None:
            message = f"{self.model.name}: a tie could not be broken by rule; kept the solver's optimum"
            warnings.warn(message, stacklevel=1)
        else:
            lp.value = chosen

    def _shortfalls(self, value: Floats, data: Data) -> tuple[Shortfall, ...]:
        return tuple(
            Shortfall(floor=slack.floor, kind=slack.kind, place=place, mw=mw, price=slack.price(data))
            for slack, columns in self._slacks
            for place, mw in zip(slack.places, value[columns].tolist(), strict=True)
            if mw > TOLERANCE_MW
        )

    def _solution(self, lp: WarmLP, data: Data, shortfalls: tuple[Shortfall, ...] = ()) -> Solution:
        n = lp.n
        value = np.minimum(np.maximum(lp.value[:n], lp.lower[:n]), lp.upper[:n])
        return Solution(self.compiled, data, value, lp.dual[n:], shortfalls)


def _join(arrays: list[Indices]) -> Indices:
    return np.concatenate([np.zeros(0, np.intp), *arrays])


def _terms(rules: list[tuple[TieRule, Indices]], data: Data) -> tuple[Floats, Floats]:
    size, target = np.empty((2, sum(len(columns) for _, columns in rules)))
    start = 0
    for rule, columns in rules:
        span = slice(start, start := start + len(columns))
        size[span], target[span] = np.ravel(rule.size(data)), np.ravel(rule.target(data))
    return size, target

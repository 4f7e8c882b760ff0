"""The stochastic auction by the multi-cut L-shaped method.

The first stage stays in HiGHS. The scenarios are balanced in a batch, and their duals become cuts.
It stops when no cut is violated, so the optimum is that of the whole model.
"""

import numpy as np

from tieline.markets.auction import Auction, Data
from tieline.markets.solution import Solution
from tieline.markets.solving.compiler import Numbers
from tieline.markets.solving.highs import WarmLP
from tieline.markets.solving.program import Program
from tieline.markets.solving.scenario_dispatch import Balanced, ScenarioDispatch
from tieline.networks.network import Floats, Indices

MOST_ROUNDS = 300
GAP = 1e-10
"""A cut counts as violated beyond this share of its group's cost."""
SLACK_DOLLARS = 2e-7
"""Twice what HiGHS lets a row be violated by."""


class NeedsWholeModel(Exception):
    """This hour has a shortfall, or a lossy link that would run both ways."""


class DecomposedProgram(Program):
    def __init__(self, model: Auction, dispatch: ScenarioDispatch) -> None:
        super().__init__(model)
        self._dispatch = dispatch
        compiled = self.compiled
        self._recourse = compiled.locate(model.recourse)
        self._low, self._high = compiled.locate(model.block), compiled.locate(model.block)
        self._banded = np.array(list(model.band_low), np.intp)
        self._low[self._banded] = compiled.locate(model.band_low)
        self._high[self._banded] = compiled.locate(model.band_high)
        self._rows = len(compiled.constraints)
        self.reset()

    def reset(self) -> None:
        super().reset()
        self._cut_group: Indices = np.zeros(0, np.intp)
        self._cut_duals: Floats = np.zeros((0, 0, 0))
        self._cut_terms = b""

    def solve(self, data: Data) -> Solution:
        self._group_scenarios(data)
        numbers = self.compiled.numbers(data)
        numbers.cost[self._recourse] = self._weight.sum(axis=1)
        upper = self._without_shortfalls(numbers)
        lp = self._carry_cuts(data, numbers, upper)
        balanced = self._converge(lp, data)
        if balanced is None or balanced.infeasible.any() or self._burns(lp, data, balanced):
            self.reset()
            raise NeedsWholeModel
        solution = self._solution(lp, data)
        # A scenario's duals are those of its cuts, weighted by the cuts' own duals.
        share = lp.dual[lp.n + self._rows :] / numbers.cost[self._recourse][self._cut_group]
        weighted = share[:, None, None] * self._cut_duals
        duals = np.zeros((len(data.market.scenarios.probability) + 1, weighted.shape[2]))
        np.add.at(duals, np.where(self._weight > 0, self._members, -1)[self._cut_group], weighted)
        solution._scenario_price = duals[:-1] @ self._dispatch.rows
        return solution

    def _group_scenarios(self, data: Data) -> None:
        """Rank by net load, so that a group means much the same next hour. Spare places weigh 0."""
        scenarios, groups = data.market.scenarios, len(self._recourse)
        order = np.argsort(scenarios.load_mw.sum(axis=1) - scenarios.wind_mw.sum(axis=1), kind="stable")
        starts = np.arange(groups + 1) * len(order) // groups
        places = starts[:-1, None] + np.arange(np.diff(starts).max())
        self._members = order[np.minimum(places, len(order) - 1)]
        self._weight = scenarios.probability[self._members] * (places < starts[1:, None])

    def _carry_cuts(self, data: Data, numbers: Numbers, upper: Floats) -> WarmLP:
        """Duals bound the cost under any load, wind and offers, so last hour's binding cuts still serve."""
        terms = data.offers.block_price.tobytes() + self._weight.tobytes()
        if self._lp is None:
            lp = self._lp = WarmLP(self.compiled.matrix, numbers.cost, numbers.lower, upper)
            free = self._dispatch.solve(
                data.market, data.offers, 0 * data.offers.block_mw, data.offers.block_mw
            )
            groups, duals = np.arange(len(self._recourse)), free.duals[self._members]
            self._cut_duals = duals[:0]
        else:
            lp = self._lp
            self._drop_cuts(lp, self._slack_cuts(lp))
            groups, duals = self._cut_group, self._cut_duals
            if terms != self._cut_terms:
                self._drop_cuts(lp, np.arange(len(groups)))
        constants = self._cuts(data, groups, duals)[0] if len(self._cut_group) else np.zeros(0)
        limits = np.concatenate([numbers.lower, constants]), np.concatenate([upper, constants + np.inf])
        self._load(Numbers(numbers.inputs, numbers.cost, *limits, numbers.entries), limits[1])
        if not len(self._cut_group):
            self._add_cuts(lp, data, groups, duals)
        self._cut_terms = terms
        return lp

    def _converge(self, lp: WarmLP, data: Data) -> Balanced | None:
        """Add cuts until none is violated at the solution that the tie rule chooses."""
        layout, limits = data.offers.layout, (lp.lower[: lp.n], lp.upper[: lp.n])
        for rounds in range(1, MOST_ROUNDS):
            self.rounds = rounds
            if not lp.run():
                return None
            bands, (balanced, violated) = lp.value, self._test(lp, data)
            if not len(violated):
                if not self._optimize(lp, data):
                    return None
                moved = np.abs(lp.value - bands)
                moved[layout.farm_blocks + self.compiled.columns["block"].start] = 0.0
                if max(moved[self._low].max(), moved[self._high].max()) > 1e-8:
                    balanced, violated = self._test(lp, data)
                if not len(violated):
                    return balanced
                lp.set_bounds(
                    np.concatenate([limits[0], lp.lower[lp.n :]]),
                    np.concatenate([limits[1], lp.upper[lp.n :]]),
                )
            self._add_cuts(lp, data, violated, balanced.duals[self._members[violated]])
        return None

    def _test(self, lp: WarmLP, data: Data) -> tuple[Balanced, Indices]:
        """Balance the scenarios, and find the groups whose cost the first stage underrates."""
        low = lp.value[self._low]
        balanced = self._dispatch.solve(data.market, data.offers, low, np.maximum(lp.value[self._high], low))
        by_scenario = balanced.cost + balanced.penalty
        cost, share = (by_scenario[self._members] * self._weight).sum(axis=1), self._weight.sum(axis=1)
        underrated = cost / share - lp.value[self._recourse]
        return balanced, np.flatnonzero(underrated > GAP * np.abs(cost / share) + SLACK_DOLLARS)

    def _cuts(self, data: Data, groups: Indices, duals: Floats) -> tuple[Floats, Floats, Floats]:
        """`recourse >= constant + on_low·low + on_high·high`, for each group and its scenarios' duals."""
        weight = self._weight[groups]
        weight = weight / weight.sum(axis=1, keepdims=True)
        constant, margin = self._dispatch.lower_bounds(
            data.market, data.offers, self._members[groups].ravel(), duals.reshape(weight.size, -1)
        )
        margin = margin.reshape(*weight.shape, -1) * weight[:, :, None]
        constant = (constant.reshape(weight.shape) * weight).sum(axis=1)
        return constant, np.maximum(margin, 0.0).sum(axis=1), np.minimum(margin, 0.0).sum(axis=1)

    def _add_cuts(self, lp: WarmLP, data: Data, groups: Indices, duals: Floats) -> None:
        constant, on_low, on_high = self._cuts(data, groups, duals)
        rows = np.zeros((len(groups), lp.n))
        rows[:, self._low] = -on_low
        rows[:, self._high] -= on_high
        rows[np.arange(len(groups)), self._recourse[groups]] = 1.0
        lp.add_rows(rows, constant)
        self._cut_group = np.concatenate([self._cut_group, groups])
        self._cut_duals = np.concatenate([self._cut_duals, duals])

    def _slack_cuts(self, lp: WarmLP) -> Indices:
        cuts = lp.basic() - lp.n - self._rows
        return np.sort(cuts[cuts >= 0])

    def _drop_cuts(self, lp: WarmLP, cuts: Indices) -> None:
        lp.delete_rows(self._rows + cuts)
        self._cut_group = np.delete(self._cut_group, cuts)
        self._cut_duals = np.delete(self._cut_duals, cuts, axis=0)

    def _burns(self, lp: WarmLP, data: Data, balanced: Balanced) -> bool:
        """Whether some scenario gains by running a lossy link both ways, and is not just indifferent."""
        if not balanced.burns.any():
            return False
        low, flow = lp.value[self._low], lp.value[self.compiled.columns["flow"]]
        high = np.maximum(lp.value[self._high], low)
        return bool(self._dispatch.solve(data.market, data.offers, low, high, flow).burns.any())

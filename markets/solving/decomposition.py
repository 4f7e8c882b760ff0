"""A model with second stages, by the multi-cut L-shaped method.

The first stage stays in HiGHS. The scenarios are solved in a batch, and their duals become cuts.
It stops when no cut is violated, so the optimum is that of the whole model.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from tieline.markets.solving.batch import Batch
from tieline.markets.solving.compiler import Numbers
from tieline.markets.solving.cuts import Cuts, Cutter
from tieline.markets.solving.highs import WarmLP
from tieline.markets.solving.integer import Effort
from tieline.markets.solving.model import Model
from tieline.markets.solving.program import Optimum, Program
from tieline.networks.network import Floats, Indices

MOST_ROUNDS = 1000
GAP = 1e-10
"""A cut counts as violated beyond this share of its group's cost."""


class NeedsWholeModel(Exception):
    """A formulation reads the scenarios, one of them breaks a one-way pair, or the cuts stall."""


class DecomposedProgram(Program):
    def __init__(self, model: Model, effort: Effort) -> None:
        super().__init__(model, effort)
        stages = model.declared.stages
        scenarios = {id(stage.model): stage.model for stage in stages}
        self._batches = {key: Batch(scenario) for key, scenario in scenarios.items()}
        self._cutters = [Cutter(stage, self.compiled, self._batches[id(stage.model)]) for stage in stages]
        self._linked = np.concatenate([cutter.columns for cutter in self._cutters])
        self._first_cut = len(self.compiled.variables) + len(self.compiled.constraints)
        self.reset()

    def reset(self) -> None:
        super().reset()
        for batch in self._batches.values():
            batch.reset()
        self._cuts: list[list[Cuts]] = [[] for _ in self._cutters]
        self._stage_of_cut: Indices = np.zeros(0, np.intp)

    def _load(self, numbers: Numbers, upper: Floats, data: Any) -> WarmLP:
        """The cuts that bound in the last solve are kept, with this one's numbers."""
        self._rounds, self._tested = 0, np.zeros(0)
        is_open = (upper != 0) | (numbers.lower != 0)
        for cutter in self._cutters:
            cutter.load(data, is_open)
            numbers.cost[cutter.cost_columns] = cutter.share
        if self._lp is not None and self._lp.solved:
            self._drop_slack_cuts(self._lp)
        old = [Cuts.joined(parts) if parts else None for parts in self._cuts]
        new = [
            cutter.cuts(cuts.group, cuts.is_cost, cuts.duals) if cuts else cutter.first_cuts()
            for cutter, cuts in zip(self._cutters, old, strict=True)
        ]
        self._change_entries(numbers.entries)
        if self._lp is not None and all(
            before and np.array_equal(before.slope, now.slope) for before, now in zip(old, new, strict=True)
        ):
            constant = np.empty(len(self._stage_of_cut))
            for k, cuts in enumerate(new):
                constant[self._stage_of_cut == k], self._cuts[k] = cuts.constant, [cuts]
            numbers = replace(numbers, lower=np.concatenate([numbers.lower, constant]))
            return super()._load(numbers, np.concatenate([upper, constant + np.inf]), data)
        if self._lp is not None:
            self._delete(self._lp, np.ones(len(self._stage_of_cut), bool))
        self._cuts, self._stage_of_cut = [[] for _ in new], self._stage_of_cut[:0]
        lp = super()._load(numbers, upper, data)
        for k, cuts in enumerate(new):
            self._add(lp, k, cuts)
        return lp

    def _run(self, lp: WarmLP, gap: float = 0.0) -> bool:
        while lp.solved or lp.run():
            if not self._cut(lp, max(gap, GAP)):
                return True
        return False

    def _settle(self, lp: WarmLP, data: Any) -> bool:
        """The solution that the tie rule chooses may break cuts that the solver's did not."""
        while super()._settle(lp, data):
            if not self._cut(lp, GAP):
                if any(cutter.runs_both_ways for cutter in self._cutters):
                    raise NeedsWholeModel
                return True
        return False

    def _cut(self, lp: WarmLP, gap: float) -> bool:
        """Add the violated cuts, and tell whether there were any."""
        x = np.minimum(np.maximum(lp.value[: lp.n], lp.lower[: lp.n]), lp.upper[: lp.n])
        if len(self._tested) and np.abs(x[self._linked] - self._tested).max() <= 1e-8:
            return False
        self._rounds += 1
        if self._rounds > MOST_ROUNDS:
            raise NeedsWholeModel
        for k, cutter in enumerate(self._cutters):
            if cuts := cutter.violated(x, gap):
                self._add(lp, k, cuts)
        self._tested = x[self._linked] if lp.solved and gap == GAP else np.zeros(0)
        return not lp.solved

    def _add(self, lp: WarmLP, stage: int, cuts: Cuts) -> None:
        cutter = self._cutters[stage]
        own = (cuts.group[:, None] == np.arange(len(cutter.cost_columns))) & cuts.is_cost[:, None]
        columns = np.concatenate([cutter.columns, cutter.cost_columns])
        lp.add_rows(np.concatenate([-cuts.slope, own], axis=1), columns, cuts.constant)
        self._cuts[stage].append(cuts)
        self._stage_of_cut = np.concatenate([self._stage_of_cut, np.full(len(cuts), stage)])

    def _drop_slack_cuts(self, lp: WarmLP) -> None:
        basic, slack = lp.basic() - self._first_cut, np.zeros(len(self._stage_of_cut), bool)
        slack[basic[basic >= 0]] = True
        self._delete(lp, slack)

    def _delete(self, lp: WarmLP, gone: Any) -> None:
        lp.delete_rows(self._first_cut - lp.n + np.flatnonzero(gone))
        self._cuts = [
            [Cuts.joined(parts)[~gone[self._stage_of_cut == k]]] for k, parts in enumerate(self._cuts)
        ]
        self._stage_of_cut = self._stage_of_cut[~gone]

    def _optimum(self, lp: WarmLP, *, has_shortfalls: bool) -> Optimum:
        optimum, duals = super()._optimum(lp, has_shortfalls=has_shortfalls), lp.dual[self._first_cut :]
        for k, cutter in enumerate(self._cutters):
            self._cuts[k] = [cuts := Cuts.joined(self._cuts[k])]
            own = duals[self._stage_of_cut == k]
            optimum.stage_duals[cutter.name] = cutter.duals(cuts[own != 0], own[own != 0])
        return optimum

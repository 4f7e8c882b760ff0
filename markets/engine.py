"""What a market keeps from hour to hour: its compiled auctions and their warm solvers."""

from collections import OrderedDict
from functools import cached_property
from typing import Any

from tieline.markets.auction import Data, Formulation, build
from tieline.markets.conditions import Rules
from tieline.markets.errors import MarketError
from tieline.markets.solution import Solution
from tieline.markets.solving.decomposition import DecomposedProgram, NeedsWholeModel
from tieline.markets.solving.program import Program
from tieline.markets.solving.reference import ReferenceProgram
from tieline.markets.solving.scenario_dispatch import ScenarioDispatch
from tieline.networks import Network

MOST_PROGRAMS = 32


class Engine:
    """Builds each formulation once for each layout of offers, and picks how to solve it."""

    def __init__(self, network: Network, rules: Rules) -> None:
        self.network, self.rules = network, rules
        self._programs: OrderedDict[Any, Program] = OrderedDict()
        self.log: dict[Formulation, tuple[Data, bool]] | None = None
        """If set, it keeps each formulation's last data, and whether that needed shortfalls."""

    @cached_property
    def scenarios(self) -> ScenarioDispatch:
        return ScenarioDispatch(self.network)

    def reset(self) -> None:
        """Forget all warm starts, so that what follows does not depend on what came before."""
        for program in self._programs.values():
            program.reset()
        if "scenarios" in vars(self):
            self.scenarios.reset()

    def solve(self, formulation: Formulation, data: Data) -> Solution:
        try:
            solution = self._program(formulation, data, decompose=self.rules.solver is None).solve(data)
        except NeedsWholeModel:
            solution = self._program(formulation, data, decompose=False).solve(data)
        if self.log is not None:
            self.log.pop(formulation, None)
            self.log[formulation] = data, bool(solution.shortfalls)
        return solution

    def _program(self, formulation: Formulation, data: Data, *, decompose: bool) -> Program:
        key = formulation, data.offers.layout.key, decompose
        program = self._programs.get(key)
        if program is None:
            model = build(formulation, data, decompose=decompose)
            if self.rules.solver is not None:
                program = ReferenceProgram(model, self.rules.solver)
            elif model.component("recourse") is not None:
                program = DecomposedProgram(model, self.scenarios)
            else:
                program = Program(model)
            self._programs[key] = program
            if len(self._programs) > MOST_PROGRAMS:
                self._programs.popitem(last=False)
        if not data.given.keys() <= (known := program.model.declared.arguments):
            unknown, own = sorted(data.given.keys() - known), sorted(name for name in known if name[0] != "_")
            raise MarketError(f"{program.model.name} has no input {unknown[0]!r}; expected one of {own}")
        return program

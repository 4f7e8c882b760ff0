"""The Pyomo model that a design's formulation fills in."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from tieline.markets.errors import MarketError
from tieline.markets.offers import Offers

if TYPE_CHECKING:
    from tieline.markets.operator import Market


@dataclass(frozen=True, slots=True)
class Data:
    """The numbers of one solve: the market, the offers, and the keyword arguments of `Market.solve`."""

    market: "Market"
    offers: Offers
    given: Mapping[str, Any]


Source = Callable[[Data], ArrayLike]


@dataclass(frozen=True)
class Input:
    name: str
    param: Any
    source: Source | None

    def read(self, data: Data) -> Any:
        return _read(self.name, self.source, data)


@dataclass(frozen=True)
class TieRule:
    variable: Any
    size: Source
    target: Source
    rank: int


@dataclass(frozen=True)
class Slack:
    variable: Any
    floor: str
    kind: str
    places: Sequence[str]
    price: Callable[[Data], float]


@dataclass
class Declarations:
    """What a formulation declared beside its Pyomo components."""

    data: Data | None
    decompose: bool
    inputs: dict[str, Input] = field(default_factory=dict)
    arguments: set[str] = field(default_factory=set)
    """What `Market.solve` may be given."""
    costs: list[Any] = field(default_factory=list)
    ties: list[TieRule] = field(default_factory=list)
    slacks: list[Slack] = field(default_factory=list)
    one_way: list[tuple[Any, Any]] = field(default_factory=list)
    shares_reserve: bool = False


class Auction(pyo.ConcreteModel):
    """A linear Pyomo model that is built once and solved every hour with new numbers.

    A formulation adds ordinary Pyomo components. Numbers that change must come from `input`.

    Attributes:
        network: the grid.
        fleet: the register of units.
        layout: which blocks each unit has, and which units offer reserve.
    """

    def __init__(self, data: Data, *, name: str, decompose: bool) -> None:
        super().__init__(name=name)
        self.network = data.market.network
        self.fleet = data.offers.fleet
        self.layout = data.offers.layout
        self.declared = Declarations(data, decompose)

    def input(self, name: str, source: Source | None = None) -> Any:
        """A mutable parameter, indexed like its array, that is read afresh at every solve.

        Its value is the argument `name` of `Market.solve`, or else `source(data)`. Names that start
        with an underscore are the blocks' own.
        """
        declared = self.declared
        if name in declared.inputs and source not in (None, declared.inputs[name].source) and name[0] != "_":
            raise MarketError(
                f"input {name!r} of {self.name} has two sources; rename yours, or pass {name}=... to solve"
            )
        declared.arguments.add(name)
        if name not in declared.inputs:
            assert declared.data is not None
            values = np.asarray(_read(name, source, declared.data), float)
            sets = [range(size) for size in values.shape]
            param = pyo.Param(*sets, mutable=True, initialize=0.0, within=pyo.Reals)
            self.add_component(f"input_{name}", param)
            declared.inputs[name] = Input(name, param, source)
        return declared.inputs[name].param

    def add_cost(self, expression: Any) -> None:
        """Add a term to the objective, which is minimized."""
        self.declared.costs.append(expression)

    def break_ties(
        self, variable: Any, *, size: Source | ArrayLike, target: Source | ArrayLike = 0.0, rank: int = 1
    ) -> None:
        """Among equally cheap solutions, minimize the sum of `(variable - target)² / size`.

        With no target that shares pro rata to `size`. Lower ranks are settled first. Both may be a
        number, an array, or a function of the solve's data that gives one.
        """
        self.declared.ties.append(TieRule(variable, _source(size), _source(target), rank))

    def shortfall(
        self,
        name: str,
        *,
        floor: str,
        kind: str,
        places: Sequence[str],
        price: Callable[[Data], float] | float,
    ) -> Any:
        """A variable by place that is 0 unless the hour is infeasible, and then costs `price` $/MW."""
        places, price = [places] if isinstance(places, str) else list(places), _source(price)
        variable = pyo.Var(range(len(places)), within=pyo.NonNegativeReals)
        self.add_component(name, variable)
        self.add_cost(self.input(f"_{name}_price", price) * pyo.quicksum(variable.values()))
        self.declared.slacks.append(Slack(variable, floor, kind, places, price))
        return variable


Formulation = Callable[[Auction], None]


def build(formulation: Formulation, data: Data, *, decompose: bool) -> Auction:
    model = Auction(data, name=getattr(formulation, "__name__", "auction"), decompose=decompose)
    formulation(model)
    if next(model.component_objects(pyo.Objective), None) is not None:
        raise MarketError(f"formulation {model.name} declares an Objective; use m.add_cost(...) instead")
    model.objective = pyo.Objective(expr=sum(model.declared.costs))
    model.declared.data = None
    return model


def _source(value: Any) -> Callable[[Data], Any]:
    return value if callable(value) else lambda _: value


def _read(name: str, source: Source | None, data: Data) -> Any:
    if name in data.given:
        return data.given[name]
    if source is None:
        raise MarketError(f"the formulation needs input {name!r}; pass {name}=... to market.solve")
    return source(data)

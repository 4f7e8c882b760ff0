"""Turn a Pyomo model into matrices, and its mutable parameters into one sparse product."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core import expr as nodes
from pyomo.repn import generate_standard_repn
from scipy import sparse

from tieline.markets.auction import Auction, Data
from tieline.markets.errors import MarketError
from tieline.networks.network import Floats, Indices

Affine = dict[int, float]
"""Coefficient by input position. Position 0 is the constant."""


@dataclass(frozen=True, slots=True)
class Numbers:
    """One solve's numbers. `lower` and `upper` hold the columns' bounds, then the rows'."""

    inputs: Floats
    cost: Floats
    lower: Floats
    upper: Floats
    entries: Floats


class Compiled:
    """`min cost·x` with bounds on `x` and on `matrix @ x`, where every number is a function of the inputs.

    Numbers that are affine in the inputs, as all those of the public blocks are, come from one
    product. Pyomo evaluates the rest.
    """

    def __init__(self, model: Auction) -> None:
        self.model = model
        self.inputs = list(model.declared.inputs.values())
        self.params = [param for item in self.inputs for param in item.param.values()]
        self._position = {id(param): k for k, param in enumerate(self.params, start=1)}
        ends = np.cumsum([1, *(len(item.param) for item in self.inputs)]).tolist()
        self._spans = [slice(*span) for span in zip(ends, ends[1:], strict=False)]  # noqa: RUF007
        self.variables, self.columns = _enumerate(model, pyo.Var)
        self.constraints, self.rows = _enumerate(model, pyo.Constraint)
        self.column_of = {id(variable): j for j, variable in enumerate(self.variables)}
        self.integers: Indices = np.flatnonzero([variable.is_integer() for variable in self.variables])
        costs: list[Any] = [0.0] * len(self.variables)
        for column, coefficient in self._terms(model.objective.expr, "the objective")[1]:
            costs[column] = coefficient
        bounds = [(v.value, v.value) if v.fixed else (v.lower, v.upper) for v in self.variables]
        row_bounds, entries = self._read_constraints()
        lower = [-np.inf if low is None else low for low, _ in bounds + row_bounds]
        upper = [np.inf if high is None else high for _, high in bounds + row_bounds]
        self._map, self._nonlinear = self._tabulate([*costs, *lower, *upper, *entries])

    def _terms(self, expression: Any, where: str) -> tuple[Any, list[tuple[int, Any]]]:
        form = generate_standard_repn(expression, compute_values=False, quadratic=False)
        if not form.is_linear():
            raise MarketError(f"{where} of {self.model.name} is not linear in its variables")
        columns = [self.column_of[id(variable)] for variable in form.linear_vars]
        return form.constant, list(zip(columns, form.linear_coefs, strict=True))

    def _read_constraints(self) -> tuple[list[tuple[Any, Any]], list[Any]]:
        bounds, rows, columns, values, varying = [], [], [], [], []
        self.varying_entries: list[tuple[int, int]] = []
        for row, constraint in enumerate(self.constraints):
            low, body, high = constraint.to_bounded_expression()
            constant, terms = self._terms(body, "a constraint")
            bounds.append(
                (None if low is None else low - constant, None if high is None else high - constant)
            )
            for column, coefficient in terms:
                if isinstance(coefficient, int | float):
                    rows.append(row)
                    columns.append(column)
                    values.append(coefficient)
                else:
                    self.varying_entries.append((row, column))
                    varying.append(coefficient)
        shape = len(self.constraints), len(self.variables)
        self.matrix = sparse.csr_array((values, (rows, columns)), shape=shape, dtype=float)
        return bounds, varying

    def _tabulate(self, expressions: list[Any]) -> tuple[sparse.csr_array, list[tuple[int, Any]]]:
        starts, nonlinear = [0], []
        positions: list[int] = []
        values: list[float] = []
        for k, expression in enumerate(expressions):
            affine = self._affine(expression)
            if affine is None:
                nonlinear.append((k, expression))
            else:
                positions.extend(affine)
                values.extend(affine.values())
            starts.append(len(values))
        shape = len(expressions), len(self.params) + 1
        return sparse.csr_array((values, positions, starts), shape=shape, dtype=float), nonlinear

    def _affine(self, node: Any) -> Affine | None:
        if isinstance(node, int | float | np.number):
            return {0: float(node)}
        if id(node) in self._position:
            return {self._position[id(node)]: 1.0}
        if not node.is_expression_type():
            return {0: pyo.value(node)}
        parts = [part for part in map(self._affine, node.args) if part is not None]
        if len(parts) < node.nargs():
            return None
        if isinstance(node, nodes.NegationExpression):
            return {key: -value for key, value in parts[0].items()}
        if isinstance(node, nodes.SumExpression):
            total: Affine = {}
            for part in parts:
                for key, value in part.items():
                    total[key] = total.get(key, 0.0) + value
            return total
        if isinstance(node, nodes.ProductExpression):
            for factor, other in (parts, parts[::-1]):
                if list(factor) == [0]:
                    return {key: value * factor[0] for key, value in other.items()}
        return None

    def numbers(self, data: Data) -> Numbers:
        inputs = np.empty(len(self.params) + 1)
        inputs[0] = 1.0
        for item, span in zip(self.inputs, self._spans, strict=True):
            value = item.read(data)
            try:
                inputs[span] = value if type(value) is float else np.asarray(value).ravel()
            except ValueError:
                raise MarketError(f"input {item.name!r} changed its size to {np.shape(value)}") from None
        if np.count_nonzero(np.isnan(inputs)):
            bad = next(
                i.name for i, s in zip(self.inputs, self._spans, strict=True) if np.isnan(inputs[s]).any()
            )
            raise MarketError(f"input {bad!r} of {self.model.name} holds NaN")
        values = self._map @ inputs
        if self._nonlinear:
            self.set_params(inputs)
            for k, expression in self._nonlinear:
                values[k] = pyo.value(expression)
        n = len(self.variables)
        size = n + len(self.constraints)
        lower, upper = values[n : n + size], values[n + size : n + 2 * size]
        return Numbers(inputs, values[:n], lower, upper, values[n + 2 * size :])

    def set_params(self, inputs: Floats) -> None:
        """Write one solve's inputs into the Pyomo model."""
        for param, value in zip(self.params, inputs[1:].tolist(), strict=True):
            param.set_value(value)

    def locate(self, variable: Any) -> Indices:
        """The columns of an indexed variable."""
        return np.array([self.column_of[id(item)] for item in variable.values()], np.intp)


def _enumerate(model: Auction, kind: Any) -> tuple[list[Any], dict[str, slice]]:
    items: list[Any] = []
    spans = {}
    for component in model.component_objects(kind, active=True):
        start = len(items)
        items.extend(item for item in component.values() if getattr(item, "active", True))
        spans[component.name] = slice(start, len(items))
    return items, spans

"""Choose one solution among equally cheap ones, whatever vertex the solver stopped at.

The optimal solutions are `value + directions @ z` within the bounds. Each level in turn minimizes
a weighted sum of squares over what the levels before it left free.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import daqp
import numpy as np

from tieline.networks.network import Floats, Indices, Mask

NOISE = 1e-9
PROXIMAL_STEPS = 30
ATTEMPTS = (1e-4, 1e-10), (1e-2, 1e-10), (1e-2, 1e-8), (1e-4, 1e-8), (1e-2, 1e-6), (1e-4, 1e-6), (1.0, 1e-6)
"""Proximal weights and tolerances, tried in turn. A heavier weight takes more steps, but is steadier."""


@dataclass(frozen=True, slots=True)
class Level:
    """Minimize the sum of `(value[columns] - target)² / size`."""

    columns: Indices
    terms: Callable[[], tuple[Floats, Floats]]
    """The size and the target."""


def break_ties(
    value: Floats, lower: Floats, upper: Floats, directions: Floats, levels: Iterable[Level]
) -> Floats | None:
    """The chosen solution, or None if the quadratic program could not be solved."""
    value, moves = value.copy(), _moves(directions)
    for level in levels:
        counted = moves[level.columns]
        if not np.count_nonzero(counted):
            continue
        size, target = level.terms()
        weight = np.maximum(size[counted], 1e-6) ** -0.5
        columns = level.columns[counted]
        gap = weight * (target[counted] - value[columns])
        left, singular, right = _svd(weight[:, None] * directions[columns])
        rank = int((singular > NOISE * singular[0]).sum())
        # In these coordinates the level is |u - goal|², and does not depend on the others, v.
        basis = right.T * np.concatenate([1 / singular[:rank], np.full(len(right) - rank, 1 / weight.min())])
        steps = directions[moves] @ basis
        now = value[moves]
        room = np.minimum(lower[moves] - now, 0.0), np.maximum(upper[moves] - now, 0.0)
        z = _nearest(gap @ left[:, :rank], steps, *room)
        if z is None:
            return None
        value[moves] = now + steps @ z
        if rank == len(right):
            break
        directions = directions @ right[rank:].T
        moves = _moves(directions)
    return value


def _moves(directions: Floats) -> Mask:
    """Clear the directions of noise, and tell which variables they change."""
    directions[np.abs(directions) < NOISE] = 0.0
    return np.asarray(directions.any(axis=1))


def _svd(matrix: Floats) -> tuple[Floats, Floats, Floats]:
    if matrix.shape[1] == 1:
        norm = np.sqrt((matrix * matrix).sum(axis=0))
        return matrix / norm, norm, np.ones((1, 1))
    return np.linalg.svd(matrix, full_matrices=matrix.shape[0] < matrix.shape[1])


def _nearest(goal: Floats, steps: Floats, low: Floats, high: Floats) -> Floats | None:
    """A `z = (u, v)` with `low <= steps @ z <= high` whose `u` is nearest the goal.

    DAQP needs a definite Hessian, so `v` is tied loosely to its last value until that stops mattering.
    """
    rank, size = len(goal), steps.shape[1]
    z = np.zeros(size)
    z[:rank] = goal
    change = steps @ z
    if ((change >= low - NOISE) & (change <= high + NOISE)).all():
        return z
    steps = np.where(np.abs(steps) < NOISE, 0.0, steps)
    low, high = np.maximum(low, -1e30), np.minimum(high, 1e30)
    weights = np.ones(size)
    for _ in range(PROXIMAL_STEPS):
        centre = np.concatenate([goal, z[rank:]])
        for weight, tolerance in ATTEMPTS:
            weights[rank:] = weight
            z, _, flag, _ = daqp.solve(
                np.diag(weights),
                -weights * centre,
                steps,
                high,
                low,
                primal_tol=tolerance,
                iter_limit=100 * size + 1000,
                cycle_tol=10 * size + 100,  # Steps that move only `v` gain little, and look like cycling.
            )
            if flag == 1:
                break
        else:
            return None
        if np.abs(z[rank:] - centre[rank:]).max(initial=0.0) < 1e-7:
            break
    return z

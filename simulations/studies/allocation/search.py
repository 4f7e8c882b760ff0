"""Search the unit cube for the least of a piecewise linear cost that is not convex.

It asks for several points at a time, so that workers can share them. It is deterministic, and it proves
nothing: it gives the best point that it tried.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from tieline.networks.network import Floats

Point = tuple[float, ...]
WORTHWHILE, EQUAL = 2e-7, 1e-11
"""Shares of the cost: a saving that is worth a trial, and a difference that is rounding."""
NEAREST = 2e-5
"""No point is tried closer than this to another."""


@dataclass(frozen=True, kw_only=True)
class Effort:
    """How hard to look.

    Attributes:
        grid: where each line through the cube is tried first.
        rounds, width: how often it is then refined, and at how many places at once.
        passes: over all the axes, at most.
        mesh: in two dimensions, each pair of these is tried.
        starts: descents, from the best points that lie apart.
        diagonals: whether to move pairs of axes together too, which follows a valley across them.
    """

    grid: Sequence[float]
    rounds: int
    width: int = 2
    passes: int = 2
    mesh: Sequence[float] = ()
    starts: int = 1
    diagonals: bool = False


_TWENTIETHS = [k / 20 for k in range(21)]
THOROUGH = Effort(
    grid=[0.01, 0.025, *_TWENTIETHS],
    rounds=12,
    width=4,
    passes=4,
    mesh=_TWENTIETHS[::2],
    starts=3,
    diagonals=True,
)
PLAIN = Effort(grid=[0, 0.03, 0.08, 0.15, 0.25, 0.4, 0.6, 0.8, 1], rounds=3, mesh=[0, 0.15, 0.4, 1])
QUICK = Effort(grid=[0, 0.1, 0.25, 0.5, 1], rounds=4, width=1)


class Search:
    """`scale` gives each axis's length in a common unit.

    Attributes:
        best: the cheapest point so far, and the smallest among equals.
        slices: by axis, the points of its last scan, in order.
    """

    def __init__(
        self, costs: Callable[[list[Point]], Iterable[float]], scale: Floats, effort: Effort
    ) -> None:
        self._costs, self._scale, self._effort = costs, np.maximum(scale, 1e-9), effort
        self._tried: dict[Point, float] = {}
        self.slices: dict[int, list[Point]] = {}

    @property
    def best(self) -> Point:
        return self._cheapest(self._tried)

    def run(self, guesses: Iterable[Iterable[float]]) -> Point:
        size, effort = len(self._scale), self._effort
        even = [[share] * size for share in effort.grid] if size > 1 else []
        self._try([*guesses, *even, *(product(effort.mesh, repeat=2) if size == 2 else ())])
        starts = [self.best]
        for point in sorted(self._tried, key=self._tried.__getitem__):
            if len(starts) < effort.starts and (np.abs(np.subtract(starts, point)).max(axis=1) > 0.25).all():
                starts.append(point)
        for start in starts[1:] + starts[:1]:
            self._descend(start)
        if len(starts) > 1:
            self._descend(self.best)  # So that the slices pass through it.
        return self.best

    def _descend(self, at: Point) -> None:
        axes = np.eye(len(at))
        pairs = combinations(axes / self._scale, 2) if self._effort.diagonals else ()
        directions = [*axes, *(first + sign * second for first, second in pairs for sign in (-1, 1))]
        unmoved = 0
        for k in list(range(len(directions))) * self._effort.passes:
            points = self._scan(at, directions[k])
            if k < len(axes):
                self.slices[k] = points
            before, at = at, self._cheapest(points)
            unmoved = unmoved + 1 if at == before else 1
            if unmoved == len(directions):
                return

    def _scan(self, at: Point, direction: Floats) -> list[Point]:
        """The points that it tried on the line through `at`, from one face of the cube to another."""
        moving = direction != 0
        reach = np.sort((np.array([[0.0], [1.0]]) - np.array(at))[:, moving] / direction[moving], axis=0)
        low, high = reach[0].max(), reach[1].min()
        if high - low < 1e-12:
            return [at]
        found = {round(-low / (high - low), 12): at}
        places = list(self._effort.grid)
        for _ in range(self._effort.rounds + 1):
            places = [x for x in places if min(abs(x - other) for other in found) > NEAREST]
            points = self._try(at + (low + x * (high - low)) * direction for x in places)
            found = dict(sorted([*found.items(), *zip(places, points, strict=True)]))
            costs = np.array([self._tried[point] for point in found.values()])
            hopes = sorted(_hopes(np.array(list(found)), costs))
            if not (places := [x for _, x in hopes[: self._effort.width]]):
                break
        return list(found.values())

    def _try(self, wanted: Iterable[Iterable[float]]) -> list[Point]:
        points = [tuple(round(min(max(float(x), 0.0), 1.0), 12) + 0.0 for x in own) for own in wanted]
        if new := [point for point in dict.fromkeys(points) if point not in self._tried]:
            self._tried.update(zip(new, self._costs(new), strict=True))
        return points

    def _cheapest(self, points: Iterable[Point]) -> Point:
        costs = {point: self._tried[point] for point in points}
        least = min(costs.values())
        return min((point for point, cost in costs.items() if cost <= least + EQUAL * abs(least)), key=sum)


def _hopes(x: Floats, cost: Floats) -> Iterator[tuple[float, float]]:
    """For each gap that may hold a better point: the least that it could cost if it is convex, and where.

    The chords on either side, carried into the gap, bound the cost from below. Where they cross is the very
    kink, if the gap has only one.
    """
    slope, least = np.diff(cost) / np.diff(x), cost.min()
    rounding = EQUAL * abs(least)
    first_best = x[cost <= least + rounding][0]
    for k, gap in enumerate(np.diff(x)):
        # How far below the gap's own chord each neighbour's chord arrives at the gap's other end.
        left = (slope[k] - slope[k - 1]) * gap if k else -np.inf
        right = (slope[k + 1] - slope[k]) * gap if k + 1 < len(slope) else -np.inf
        if min(left, right) > rounding:
            share = right / (left + right)
            hope = cost[k] + (slope[k] * gap - left) * share
        elif min(left, right) >= -rounding:
            continue
        else:
            share, hope = 0.5, min(cost[k + 1] - max(left, 0), cost[k] - max(right, 0))
        starts_a_plateau = x[k + 1] == first_best and hope <= least + 10 * rounding and left > rounding
        is_apart = min(share, 1 - share) * gap > NEAREST
        if is_apart and (hope < least - WORTHWHILE * abs(least) or (starts_a_plateau and right > rounding)):
            yield float(hope), float(x[k] + share * gap)

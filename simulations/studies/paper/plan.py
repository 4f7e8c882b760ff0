"""The sweeps that the figures and claims rest on."""

from dataclasses import dataclass
from math import prod
from typing import Any

from tieline.simulations.episodes.selection import PAPER_DESIGNS

PENETRATION, CAPACITY, SHARE = "wind.penetration", "network.link_capacity_mw", "market.reserve_share"
FIGURE_1_CASE, FIGURE_2_CASE = "two-area", "two-area-penalizing"
LIGHT_LOAD_MW, PEAK_LOAD_MW = 1683.85, 2850.0
FIGURE_2_PENETRATION = 0.24


@dataclass(frozen=True)
class Part:
    """One sweep. It is in-sample unless it has `draws`."""

    case: str
    grid: dict[str, Any]
    designs: tuple[str, ...] = PAPER_DESIGNS
    seeds: int = 1
    draws: int | None = None

    @property
    def size(self) -> int:
        return prod(map(len, self.grid.values())) * len(self.designs) * self.seeds


def _with_one_more(capacities: tuple[int, ...]) -> list[int]:
    return [mw + more for mw in capacities for more in (0, 1)]


_TWENTIETHS = [k / 20 for k in range(21)]
_LINKS = _with_one_more((0, 25, 50, 100, 200, 300, 400, 600))
PLAN = {
    "penetration": Part(FIGURE_1_CASE, {PENETRATION: _TWENTIETHS}),
    "allocation": Part(
        FIGURE_2_CASE, {CAPACITY: list(range(50, 601, 50)), SHARE: _TWENTIETHS}, ("sequential",)
    ),
    "light-load": Part(
        FIGURE_2_CASE,
        {
            "load.scale": [LIGHT_LOAD_MW / PEAK_LOAD_MW],
            PENETRATION: [FIGURE_2_PENETRATION],
            CAPACITY: [200, 400],
            SHARE: _TWENTIETHS[::2],
        },
        ("sequential",),
    ),
    "link": Part(FIGURE_1_CASE, {CAPACITY: _LINKS}),
    "link-penalizing": Part(FIGURE_2_CASE, {CAPACITY: _LINKS}),
    "out-of-sample": Part(
        FIGURE_1_CASE, {PENETRATION: [0.15, 0.3, 0.45, 0.6, 0.75, 0.9]}, seeds=8, draws=500
    ),
}

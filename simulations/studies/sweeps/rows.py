"""The outcome of one point, design and seed."""

from dataclasses import dataclass, field
from math import nan

OK, INFEASIBLE, FAILED = STATUSES = ("ok", "infeasible", "failed")
"""From the best to the worst."""
NUMBERS = (
    "energy",
    "reserve",
    "balancing",
    "total",
    "spill_mwh",
    "lost_load_mwh",
    "shortfall_mwh",
    "shortfall_hours",
)
LONGEST_CAUSE = 2000


@dataclass(kw_only=True)
class Row:
    """`numbers` follow `NUMBERS`. `samples` are the total cost of each draw or hour, where they are kept."""

    status: str
    cause: str = ""
    numbers: list[float] = field(default_factory=lambda: [nan] * len(NUMBERS))
    samples: list[float] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.cause = self.cause[:LONGEST_CAUSE].encode(errors="backslashreplace").decode()

"""All that happened in one hour."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, is_dataclass
from functools import cached_property
from itertools import groupby
from operator import attrgetter
from typing import Any

import numpy as np

from tieline.markets.conditions import Realization
from tieline.markets.offers import Offers
from tieline.markets.outcomes import Dispatch, Schedule, Shortfall
from tieline.markets.settlement import Ledger, Settlement
from tieline.networks.network import Floats

LAYOUTS = attrgetter("schedule.offers.layout.key", "schedule.reserves.offers.layout.key", "costs.layout.key")


@dataclass(frozen=True, kw_only=True, eq=False)
class Outcome:
    hour: int
    load_mw: Floats
    """The demand that the design cleared against."""
    capacity_mw: Floats
    wind_forecast_mw: float
    schedule: Schedule
    realization: Realization
    dispatch: Dispatch
    costs: Offers
    """The units' true costs."""
    settlement: Settlement
    shortfalls: tuple[Shortfall, ...]

    @cached_property
    def ledger(self) -> Ledger:
        return self.settlement.settle(self.schedule, self.realization, self.dispatch, self.costs)


def ledgers(outcomes: Sequence[Outcome]) -> Ledger:
    """The outcomes' ledgers, with a first axis by outcome. Built-in rules settle them all at once."""
    settlement = outcomes[0].settlement
    if not settlement.settles_many:
        return _stacked([outcome.ledger for outcome in outcomes])
    parts = []
    for _, run in groupby(outcomes, LAYOUTS):
        trades = [(o.schedule, o.realization, o.dispatch, o.costs) for o in run]
        parts.append(settlement.settle(*map(_stacked, zip(*trades, strict=True))))
    return Ledger(**{f.name: np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(Ledger)})


def _stacked(values: Sequence[Any]) -> Any:
    """One value of the same kind, whose arrays have gained a first axis."""
    first = values[0]
    if isinstance(first, Offers):
        return Offers._stacked(values)
    if is_dataclass(first):
        kind: Any = type(first)
        return kind(**{f.name: _stacked(list(map(attrgetter(f.name), values))) for f in fields(first)})
    return np.array(values) if all(isinstance(value, np.ndarray) for value in values) else None

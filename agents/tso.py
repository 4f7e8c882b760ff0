"""The system operator, who states the demand, the reserve requirements and the tie-lines' shares."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import isfinite, isnan
from typing import Any

import mesa
import numpy as np
from numpy.typing import ArrayLike

from tieline.agents.forecasting.uncertainty import Prospect
from tieline.markets import MarketError, Offers
from tieline.markets.conditions import Scenarios
from tieline.networks.network import Floats, read_only


class Outlook:
    """What the TSO knows of an hour before the gates open. An `area` is a name, or None for the system.

    Attributes:
        hour: hours since the start of the case.
        network: the grid.
        load_mw: the load forecast, by bus.
        capacity_mw: by line and direction.
    """

    def __init__(
        self,
        *,
        hour: int,
        prospect: Prospect,
        capacity_mw: Floats,
        fixed_mw: Floats,
        costs: Callable[[], Offers],
    ) -> None:
        self.hour, self.network = hour, prospect.network
        self.load_mw, self.capacity_mw = read_only(prospect.load_mw), read_only(capacity_mw)
        self._prospect, self._fixed_mw, self._costs = prospect, fixed_mw, costs

    def error_mw(self, area: str | None, reliability: float | None = None) -> Floats:
        """Equation (6): the up and down reserve that cover the forecast error at this reliability."""
        level = self._prospect.uncertainty.reliability if reliability is None else reliability
        return self._prospect.error_mw(self._index(area), level)

    def fixed_mw(self, area: str | None) -> Floats:
        """The case's own requirement, up and down; NaN where it gives none."""
        return self._fixed_mw[-1 if area is None else self.network.areas.index(area)]

    def largest_loss_mw(self, area: str | None) -> Floats:
        """The up and down reserve that cover the loss of one unit or, for an area, of one HVDC link.

        Each counts with all that it can give or take in this hour. Farms do not count.
        """
        network, costs, place = self.network, self._costs(), self._index(area)
        units = ~costs.fleet.is_farm & (place is None or network.bus_area[costs.fleet.bus] == place)
        losses = [(0.0, 0.0), *zip(costs.maximum_mw[units], -costs.minimum_mw[units], strict=True)]
        for k, (start, end) in zip(np.flatnonzero(network.is_tie), network.tie_areas, strict=True):
            if network.lines[k].kind == "hvdc" and place in (start, end):
                losses.append(tuple(self.capacity_mw[k] if place == end else self.capacity_mw[k, ::-1]))
        return np.max(losses, axis=0)

    def _index(self, area: str | None) -> int | None:
        return None if area is None else self.network.areas.index(area)


@dataclass(frozen=True, kw_only=True, eq=False)
class SystemResult:
    """How an hour went for the system. Arrays are by area; those of reserve by area, up and down.

    `imbalance_mw` is supply less demand, against the schedule, before balancing. `profit` is the TSO's.
    """

    reserve_mw: Floats
    reserve_price: Floats
    imbalance_mw: Floats
    lost_load_mw: Floats
    spill_mw: Floats
    shortfall_mw: float
    profit: float


class Policy:
    """How the TSO decides. Override what you need; each episode gets its own copy, so it may keep state."""

    def demand_mw(self, tso: "TSOAgent", outlook: Outlook) -> ArrayLike:
        """What the day-ahead market is to buy, by bus."""
        return outlook.load_mw

    def requirement_mw(self, tso: "TSOAgent", outlook: Outlook, area: str | None) -> ArrayLike:
        """Up and down reserve for an area, or for the system if that is None."""
        fixed = outlook.fixed_mw(area)
        gaps = list(map(isnan, fixed.tolist()))
        if not any(gaps):
            return fixed
        return outlook.error_mw(area) if all(gaps) else np.where(gaps, outlook.error_mw(area), fixed)

    def reserve_share(self, tso: "TSOAgent", outlook: Outlook) -> ArrayLike:
        """X by line, or by line and direction."""
        forward, backward = tso.reserve_share, tso.reverse_reserve_share
        if all(map(isnan, backward.tolist())):
            return forward
        return np.column_stack(np.broadcast_arrays(forward, np.where(np.isnan(backward), forward, backward)))

    def learn(self, tso: "TSOAgent", result: SystemResult) -> None:
        """Called once an hour, after settlement."""


class TSOAgent(mesa.Agent):
    """It submits a statement for each hour, as its `policy` decides.

    Attributes:
        reserve_share: X by line, in the network's order. It may be changed between hours.
        reverse_reserve_share: X for the backward direction; NaN where it is the same.
    """

    def __init__(self, model: mesa.Model, policy: Policy, shares: Floats) -> None:
        self.name, self.policy = "TSO", policy
        self.reserve_share, self.reverse_reserve_share = (way.copy() for way in shares)
        super().__init__(model)

    @property
    def last_hour(self) -> SystemResult | None:
        """None in the first."""
        return self.model.notices.result(self)

    def submit(self, outlook: Outlook, scenarios: Callable[[], Scenarios]) -> "Statement":
        return Statement(self, outlook, scenarios)


class Statement:
    """Requirements and scenarios are worked out only if a design asks for them."""

    def __init__(self, tso: TSOAgent, outlook: Outlook, scenarios: Callable[[], Scenarios]) -> None:
        self._tso, self._outlook, self._scenarios = tso, outlook, scenarios
        self.hour, self.capacity_mw = outlook.hour, outlook.capacity_mw
        demand, network = tso.policy.demand_mw(tso, outlook), outlook.network
        if demand is not outlook.load_mw:
            demand = self._checked("demand_mw", demand, len(network.buses), "MW by bus")
        self.load_mw: Any = demand
        share = np.transpose(tso.policy.reserve_share(tso, outlook))
        share = self._checked("reserve_share", share, (2, len(network.lines)), "shares, by line")
        self.shares = read_only((share * network.is_tie).T)
        if not all(0 <= share <= 1 for share in self.shares.ravel().tolist()):
            raise ValueError(f"the TSO's reserve_share is {share[0]}; expected shares from 0 to 1")

    @cached_property
    def system_requirement_mw(self) -> Floats:
        return self._requirement(None)

    @cached_property
    def area_requirement_mw(self) -> Floats:
        return read_only(np.array([self._requirement(area) for area in self._outlook.network.areas]))

    @cached_property
    def scenarios(self) -> Scenarios:
        return self._scenarios()

    def _requirement(self, area: str | None) -> Floats:
        given = self._tso.policy.requirement_mw(self._tso, self._outlook, area)
        required = self._checked("requirement_mw", given, 2, "MW, up and down")
        if min(required.tolist()) < 0:
            raise MarketError(f"{self._whose('requirement_mw')} returned {given!r}; expected 0 or more")
        return required

    def _checked(self, method: str, given: Any, size: Any, what: str) -> Floats:
        try:
            values = np.empty(size)
            values[:] = given
            if isfinite(sum(values.ravel().tolist())):
                return read_only(values)
        except (TypeError, ValueError):
            pass
        raise MarketError(f"{self._whose(method)} returned {given!r}; expected finite {what}")

    def _whose(self, method: str) -> str:
        return f"hour {self.hour}: {type(self._tso.policy).__name__}.{method}"

"""The system operator, who states the demand, the reserve requirements and the tie-lines' shares."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import mesa
import numpy as np

from tieline.agents.forecasting.distributions import SCORES, Forecast, look_up
from tieline.agents.forecasting.portfolio import Portfolio
from tieline.markets.conditions import Scenarios
from tieline.networks import Network
from tieline.networks.network import Floats, Indices, read_only


@dataclass(frozen=True, kw_only=True, eq=False)
class Uncertainty:
    """What the TSO knows of forecast errors. The *sources* are the farms, then each area's load if it errs.

    `area`, `spread_mw` and `correlation` are by source. `fixed_mw` holds the case's own requirements,
    by area and then for the system, with NaN where equation (6) applies. `fixed_scenarios` are the
    case's own probabilities and farm outputs.
    """

    area: Indices
    spread_mw: Floats
    correlation: Floats
    load_error: float
    reliability: float
    fixed_mw: Floats
    fixed_scenarios: tuple[Floats, Floats] | None

    @cached_property
    def portfolios(self) -> list[tuple[Indices, Portfolio]]:
        """Each area's sources, then all of them."""
        groups = [np.flatnonzero(self.area == area) for area in range(len(self.fixed_mw) - 1)]
        return [
            (
                group,
                Portfolio(self.correlation[np.ix_(group, group)], self.spread_mw[group], self.reliability),
            )
            for group in [*groups, np.arange(len(self.area))]
        ]


class TSOAgent(mesa.Agent):
    """`reserve_share` is X by line, in the network's order. It may be changed between hours."""

    def __init__(self, model: mesa.Model, reserve_share: Floats) -> None:
        super().__init__(model)
        self.name = "TSO"
        self.reserve_share = reserve_share.copy()


class Statement:
    """The TSO's outlook for one hour. Requirements and scenarios are worked out only if a design asks."""

    def __init__(
        self,
        tso: TSOAgent,
        *,
        network: Network,
        uncertainty: Uncertainty,
        hour: int,
        load_mw: Floats,
        capacity_mw: Floats,
        forecasts: Sequence[Forecast],
        draw_scores: Callable[[], Floats],
    ) -> None:
        self.hour, self.load_mw, self.capacity_mw = hour, read_only(load_mw), read_only(capacity_mw)
        self.reserve_share = read_only(tso.reserve_share * network.is_tie)
        if not all(0 <= share <= 1 for share in self.reserve_share.tolist()):
            raise ValueError(f"the TSO's reserve_share is {tso.reserve_share}; expected shares from 0 to 1")
        self.forecasts = forecasts
        self._network, self._uncertainty, self._draw_scores = network, uncertainty, draw_scores

    @cached_property
    def _sources(self) -> tuple[Floats, Floats]:
        """Means and tables of what each source adds to supply."""
        means = [forecast.mean_mw for forecast in self.forecasts]
        tables = [forecast.table_mw for forecast in self.forecasts]
        if error := self._uncertainty.load_error:
            for load in np.bincount(self._network.bus_area, np.maximum(self.load_mw, 0.0)):
                means.append(0.0)
                tables.append(error * load * SCORES)
        return np.array(means), np.array(tables).reshape(len(means), len(SCORES))

    def _requirement(self, k: int) -> Floats:
        """Equation (6)."""
        fixed = self._uncertainty.fixed_mw[k]
        if not np.isnan(fixed[0]):
            return fixed
        (means, tables), (group, portfolio) = self._sources, self._uncertainty.portfolios[k]
        return np.maximum((portfolio.interval(tables[group]) - means[group].sum()) * (-1.0, 1.0), 0.0)

    @cached_property
    def system_requirement_mw(self) -> Floats:
        return read_only(self._requirement(-1))

    @cached_property
    def area_requirement_mw(self) -> Floats:
        return read_only(np.array([self._requirement(area) for area in range(len(self._network.areas))]))

    @cached_property
    def scenarios(self) -> Scenarios:
        scores = self._draw_scores()
        wind, load = self.outcomes(scores)
        probability, wind = self._uncertainty.fixed_scenarios or (np.full(len(scores), 1 / len(scores)), wind)
        return Scenarios(probability=read_only(probability), wind_mw=read_only(wind), load_mw=read_only(load))

    def outcomes(self, scores: Floats) -> tuple[Floats, Floats]:
        """Equation (7): farm outputs and bus loads, for correlated normal scores by draw and source."""
        farms, load = len(self.forecasts), self.load_mw[None].repeat(len(scores), axis=0)
        if error := self._uncertainty.load_error:
            by_bus = np.clip(scores[:, farms:], SCORES[0], SCORES[-1])[:, self._network.bus_area]
            load -= error * np.maximum(self.load_mw, 0.0) * by_bus
        return look_up(self._sources[1][:farms], scores[:, :farms]), load

"""What is known of forecast errors: in general, and in one hour."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from tieline.agents.forecasting.distributions import SCORES, Forecast, look_up
from tieline.agents.forecasting.portfolio import Portfolio
from tieline.networks import Network
from tieline.networks.network import Floats, Indices


@dataclass(frozen=True, kw_only=True, eq=False)
class Uncertainty:
    """The *sources* of error: the case's farms, each area's load if it errs, then farms that joined later.

    Attributes:
        farms: the source of each farm, by name. One that leaves keeps its place, so no other's draws change.
        case_farms: how many of them are the case's own.
        loads: the source of each area's load.
        area, spread_mw: by source.
        root: turns independent normal scores into the sources', as `scores @ root`.
    """

    farms: dict[str, int]
    case_farms: int
    loads: Indices
    area: Indices
    spread_mw: Floats
    root: Floats
    load_error: float
    reliability: float
    _portfolios: dict[tuple[int | None, float], tuple[Indices, Portfolio]] = field(
        default_factory=dict, init=False
    )

    @cached_property
    def correlation(self) -> Floats:
        return self.root.T @ self.root

    def portfolio(self, area: int | None, reliability: float) -> tuple[Indices, Portfolio]:
        """The sources in an area, or all of them, and their sum."""
        if (area, reliability) not in self._portfolios:
            group = np.arange(len(self.area)) if area is None else np.flatnonzero(self.area == area)
            made = Portfolio(
                self.correlation[np.ix_(group, group)],
                self.spread_mw[group],
                reliability,
                is_one_of_many=len(self.area) > 200,
            )
            self._portfolios[area, reliability] = group, made
        return self._portfolios[area, reliability]

    def with_farm(self, name: str, area: int, spread_mw: float, correlation: Floats) -> "Uncertainty":
        """With one more source, whose `correlation` with the others is scaled down if it cannot hold."""
        loading = np.linalg.lstsq(self.root.T, correlation, rcond=1e-6)[0]
        loading /= max(float(np.linalg.norm(loading)), 1.0)
        own = max(1 - float(loading @ loading), 0.0) ** 0.5
        return replace(
            self,
            farms={**self.farms, name: len(self.area)},
            area=np.append(self.area, area),
            spread_mw=np.append(self.spread_mw, spread_mw),
            root=np.block([[self.root, loading[:, None]], [np.zeros(len(loading)), own]]),
        )


class Prospect:
    """The joint distribution of one hour's wind and load. `sources` holds each forecast's source."""

    def __init__(
        self,
        uncertainty: Uncertainty,
        network: Network,
        load_mw: Floats,
        forecasts: Sequence[Forecast],
        sources: Indices,
    ) -> None:
        self.uncertainty, self.network, self.load_mw = uncertainty, network, load_mw
        self.forecasts, self._sources = forecasts, sources
        self.wind_mw = np.array([forecast.mean_mw for forecast in forecasts])
        self._wind_tables = np.array([forecast.table_mw for forecast in forecasts]).reshape(-1, len(SCORES))

    @cached_property
    def _errors(self) -> Floats:
        """By source, the table of what it adds to supply beyond its mean."""
        errors = np.zeros((len(self.uncertainty.area), len(SCORES)))
        errors[self._sources] = self._wind_tables - self.wind_mw[:, None]
        if share := self.uncertainty.load_error:
            by_area = np.maximum(self.load_mw, 0.0) @ self.network.in_area
            errors[self.uncertainty.loads] = share * by_area[:, None] * SCORES
        return errors

    def error_mw(self, area: int | None, reliability: float) -> Floats:
        """Equation (6): the deficit and the surplus that enclose this share of outcomes."""
        group, portfolio = self.uncertainty.portfolio(area, reliability)
        return np.maximum(portfolio.interval(self._errors[group]) * (-1.0, 1.0), 0.0)

    def outcomes(self, scores: Floats) -> tuple[Floats, Floats]:
        """Equation (7): farm outputs and bus loads, for correlated normal scores by draw and source."""
        load = self.load_mw[None].repeat(len(scores), axis=0)
        if share := self.uncertainty.load_error:
            by_bus = scores[:, self.uncertainty.loads[self.network.bus_area]].clip(SCORES[0], SCORES[-1])
            load -= share * np.maximum(self.load_mw, 0.0) * by_bus
        return look_up(self._wind_tables, scores.take(self._sources, axis=1)), load

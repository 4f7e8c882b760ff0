"""A case: the grid, the population, the series and the settings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import pandas as pd

from tieline.agents.assets import Asset
from tieline.networks import Network
from tieline.simulations.cases.overrides import override
from tieline.simulations.cases.settings import Settings

SERIES = ("load", "load_actual", "wind_forecast", "wind_actual", "availability", "line_availability")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Case:
    """Everything a simulation needs. It is checked when made, and never changes.

    The series share one index of consecutive hours: times, or hour numbers.

    Attributes:
        load: forecast load in MW, a column a bus or area.
        load_actual: the same, as it turned out; in place of drawn load errors.
        wind_forecast: MW, a column a farm.
        wind_actual: MW, a column a farm; in place of drawn realizations.
        availability: MW, a column a generator or flexible demand.
        line_availability: share of capacity, a column a line.
        scenarios: `probability`, then a column a farm, per unit of capacity; in place of drawn ones.
        correlation: a matrix with farms as index and columns.
    """

    network: Network
    assets: Sequence[Asset]
    settings: Settings = field(default_factory=Settings)
    name: str = "case"
    load: pd.DataFrame | None = None
    load_actual: pd.DataFrame | None = None
    wind_forecast: pd.DataFrame | None = None
    wind_actual: pd.DataFrame | None = None
    availability: pd.DataFrame | None = None
    line_availability: pd.DataFrame | None = None
    scenarios: pd.DataFrame | None = None
    correlation: pd.DataFrame | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "assets", tuple(sorted(self.assets, key=lambda asset: asset.name)))

    @property
    def times(self) -> pd.Index | None:
        """The hours that the series cover, or None if the case has none."""
        return next((getattr(self, name).index for name in SERIES if getattr(self, name) is not None), None)

    def with_assets(self, *assets: Asset) -> Self:
        """A copy with these assets added. One that has the name of an existing asset replaces it."""
        names = {asset.name for asset in assets}
        return replace(self, assets=[*(old for old in self.assets if old.name not in names), *assets])

    def with_settings(self, overrides: Mapping[str, Any]) -> Self:
        """A copy with settings overridden by dotted key, such as `{"market.reserve_share": 0.3}`."""
        return replace(self, settings=override(self.settings, overrides))

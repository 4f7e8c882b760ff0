"""A case in pieces, as the checks see it, and the names of the places where they find faults."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from tieline.agents.assets import Asset, FlexibleDemand, Generator, WindFarm
from tieline.networks import Bus, Line
from tieline.simulations.cases.format import ASSET_TABLES, RECORD_TABLES, SERIES
from tieline.simulations.cases.overrides import Key
from tieline.simulations.cases.settings import Settings
from tieline.simulations.files.timeline import describe


class Places:
    """Names places in a case that was made in Python. The loader's subclass names files and rows."""

    def record(self, record: Any, column: str | None = None) -> str:
        """A bus, line or asset, or one of its fields."""
        keys = (table.key for table in RECORD_TABLES.values() if isinstance(record, table.kind))
        place = f"{next(keys, type(record).__name__).replace('_', ' ')} {record.name!r}"
        return f"{place}, {column}" if column and column != "name" else place

    def cell(self, table: str, position: int | None = None, column: str | None = None) -> str:
        """A frame, or a row or column of it."""
        row = "" if position is None or table in SERIES else f", row {position}"
        return table + row + (f", column {column}" if column else "")

    def setting(self, key: Key) -> str:
        """A key of the settings."""
        return f"setting {'.'.join(key)}"


@dataclass
class Draft:
    """What is to become a case.

    So that all faults are told at once, the loader also passes records that failed their own checks, with
    NaN or empty text in the fields at fault, and it names in `unread` the tables that it could not read.
    """

    buses: Sequence[Bus]
    lines: Sequence[Line]
    assets: Sequence[Asset]
    settings: Settings
    frames: Mapping[str, pd.DataFrame]
    places: Places = field(default_factory=Places)
    unread: frozenset[str] = frozenset()

    @property
    def farms(self) -> dict[str, WindFarm]:
        return {asset.name: asset for asset in self.assets if isinstance(asset, WindFarm)}

    @property
    def has_all_assets(self) -> bool:
        return self.unread.isdisjoint(ASSET_TABLES)

    def ceilings(self, series: str) -> dict[str, float]:
        """The columns that a wind or availability series may have, and the most that each may hold."""
        if series == "line_availability":
            return {line.name: 1.0 for line in self.lines}
        if series == "availability":
            return {
                asset.name: asset.capacity_mw if isinstance(asset, Generator) else asset.demand_mw
                for asset in self.assets
                if isinstance(asset, Generator | FlexibleDemand)
            }
        return {name: farm.capacity_mw for name, farm in self.farms.items()}


def span(times: pd.Index) -> str:
    """The hours of a series, for a message."""
    return f"{len(times):,} hours from {describe(times[0])} to {describe(times[-1])}"

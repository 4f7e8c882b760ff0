"""The files of a case folder, in format 1."""

from typing import Annotated, NamedTuple

from pydantic import Field

from tieline.agents.assets import FlexibleDemand, Generator, Price, Storage, WindFarm
from tieline.networks.components import Bus, Line, Megawatts, Record
from tieline.simulations import limits

FORMAT = 1
MANIFEST = "case.toml"


class OfferBlock(Record):
    """A row of `offer_blocks.csv`. `name` is the generator's."""

    name: Annotated[str, Field(min_length=1)]
    mw: Megawatts
    price: Price


class RecordTable(NamedTuple):
    """A table with one record a row. Column `key` holds the name, and the others are the record's fields."""

    kind: type[Record]
    key: str
    row_limit: int

    @property
    def fields(self) -> dict[str, str]:
        """The field that each column holds."""
        names = [name for name in self.kind.model_fields if name != "blocks"]
        return {self.key if name == "name" else name: name for name in names}


ASSET_TABLES = {
    "generators": RecordTable(Generator, "generator", limits.ASSETS),
    "wind_farms": RecordTable(WindFarm, "wind_farm", limits.ASSETS),
    "storage": RecordTable(Storage, "storage", limits.ASSETS),
    "flexible_demand": RecordTable(FlexibleDemand, "demand", limits.ASSETS),
}
RECORD_TABLES = {
    "buses": RecordTable(Bus, "bus", limits.BUSES),
    "lines": RecordTable(Line, "line", limits.LINES),
    **ASSET_TABLES,
    "offer_blocks": RecordTable(OfferBlock, "generator", limits.OFFER_BLOCKS),
}
SERIES = ("load", "load_actual", "wind_forecast", "wind_actual", "availability", "line_availability")
FRAMES = (*SERIES, "scenarios", "correlation")
TABLES = (*RECORD_TABLES, *FRAMES)
REQUIRED = ("buses", "generators")

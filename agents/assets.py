"""What a case says about each agent. The fields are the columns of the case's tables."""

from itertools import pairwise
from math import isclose
from typing import Annotated, Self

import mesa
from pydantic import Field, model_validator

from tieline.agents.demand import DemandAgent
from tieline.agents.generator import GeneratorAgent
from tieline.agents.participant import Participant
from tieline.agents.storage import StorageAgent
from tieline.agents.wind_farm import WindFarmAgent
from tieline.networks.components import Megawatts, Name, Record, Share, SignedMegawatts

Price = Annotated[float, Field(ge=-1e7, le=1e7)]
ReservePrice = Annotated[float, Field(ge=0, le=1e7)]
Efficiency = Annotated[float, Field(gt=0, le=1)]
Shape = Annotated[float, Field(gt=0, le=1e9)]


class Asset(Record):
    """Anything that trades at a bus. Each asset becomes one agent."""

    name: Name
    bus: Name
    technology: str = ""
    owner: str = ""

    def create_agent(self, model: mesa.Model) -> Participant:
        """The agent that trades this asset. A new kind of asset overrides it."""
        raise NotImplementedError(f"{type(self).__name__} must define create_agent(self, model)")


class Dispatchable(Asset):
    """An asset that can offer reserve. Reserve prices are its true costs, in $/MW an hour."""

    reserve_up_mw: Megawatts = 0.0
    reserve_down_mw: Megawatts = 0.0
    reserve_up_price: ReservePrice = 0.0
    reserve_down_price: ReservePrice = 0.0


class Generator(Dispatchable):
    """A dispatchable unit.

    An hour at minimum output costs `fixed_cost + price * minimum_mw`. Output above it costs `price`,
    or follows `blocks`: `(MW, $/MWh)` pairs of rising price that reach from the minimum to the capacity.
    """

    capacity_mw: Megawatts
    price: Price
    minimum_mw: SignedMegawatts = 0.0
    blocks: tuple[tuple[Megawatts, Price], ...] = ()
    fixed_cost: Annotated[float, Field(ge=-1e9, le=1e9)] = 0.0
    ramp_mw_per_hour: Megawatts | None = None
    outage_rate: Annotated[float, Field(ge=0, lt=1)] = 0.0
    repair_hours: Annotated[float, Field(ge=1)] = 24.0

    def create_agent(self, model: mesa.Model) -> Participant:
        return GeneratorAgent(model, self)

    @model_validator(mode="after")
    def _curve_is_convex_and_whole(self) -> Self:
        span = self.capacity_mw - self.minimum_mw
        if span < 0:
            raise ValueError(f"minimum_mw: {self.minimum_mw:g} is above capacity_mw {self.capacity_mw:g}")
        total = sum(mw for mw, _ in self.blocks)
        if self.blocks and not isclose(total, span, rel_tol=1e-6, abs_tol=1e-6):
            raise ValueError(f"blocks: they sum to {total:g} MW; expected capacity less minimum, {span:g} MW")
        if any(dearer[1] < cheaper[1] for cheaper, dearer in pairwise(self.blocks)):
            raise ValueError("blocks: prices fall from one block to the next; expected them to rise")
        if self.outage_rate > self.repair_hours / (self.repair_hours + 1):
            raise ValueError(
                "outage_rate: too high for repair_hours; a unit must run an hour between outages"
            )
        return self


class WindFarm(Asset):
    """A weather-driven plant with no cost: wind, or solar with `technology="Solar"`.

    Its output per unit of capacity is Beta(`alpha`, `beta`). A forecast series moves the mean and
    keeps `alpha + beta`.
    """

    technology: str = "Wind"
    capacity_mw: Megawatts
    alpha: Shape
    beta: Shape

    def create_agent(self, model: mesa.Model) -> Participant:
        return WindFarmAgent(model, self)


class Storage(Dispatchable):
    """A battery or pumped storage. `wear_cost` is per MWh discharged.

    `energy_value` is what it takes a stored MWh to be worth when half full; by default, the mean
    day-ahead price of the last day.
    """

    technology: str = "Storage"
    power_mw: Megawatts
    energy_mwh: Annotated[float, Field(gt=0, le=1e9)]
    charge_mw: Megawatts | None = None
    charge_efficiency: Efficiency = 1.0
    discharge_efficiency: Efficiency = 1.0
    initial_share: Share = 0.5
    wear_cost: ReservePrice = 0.0
    energy_value: Price | None = None

    def create_agent(self, model: mesa.Model) -> Participant:
        return StorageAgent(model, self)


class FlexibleDemand(Dispatchable):
    """Demand, on top of the bus's load, that buys up to `demand_mw` while energy costs at most `price`."""

    technology: str = "Demand"
    demand_mw: Megawatts
    price: Price

    def create_agent(self, model: mesa.Model) -> Participant:
        return DemandAgent(model, self)

"""Buses and lines. Their fields are the columns of `buses.csv` and `lines.csv`."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

BASE_MVA = 100.0
"""The base of `reactance_pu`. It matters only beside a phase shift."""

Name = Annotated[str, Field(min_length=1)]
Share = Annotated[float, Field(ge=0, le=1)]
Megawatts = Annotated[float, Field(ge=0, le=1e7)]
SignedMegawatts = Annotated[float, Field(ge=-1e7, le=1e7)]
Rating = Annotated[float, Field(ge=0, allow_inf_nan=True)]


class Record(BaseModel):
    """A frozen, checked value that refuses unknown fields, NaN and infinity."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)

    def replace(self, **changes: object) -> Self:
        """A checked copy with some fields changed."""
        return type(self)(**{**dict(self), **changes})


class Bus(Record):
    """A node. A negative load is a fixed injection."""

    name: Name
    area: Name
    load_mw: SignedMegawatts = 0.0


class Line(Record):
    """A branch. Positive flow runs from `from_bus` to `to_bus` and is measured where it is sent.

    An `ac` line follows the DC power flow. The market sets the flow of an `hvdc` link, and of a
    `transfer`, which is the capacity between two zones. `capacity_mw` is `inf` for an unrated line.
    `rent_share` of its congestion rent belongs to the area of `from_bus`.
    """

    name: Name
    from_bus: Name
    to_bus: Name
    kind: Literal["ac", "hvdc", "transfer"]
    capacity_mw: Rating
    reactance_pu: float | None = None
    reserve_share: Share | None = None
    reverse_capacity_mw: Rating | None = None
    phase_shift_deg: float = 0.0
    loss_share: Annotated[float, Field(ge=0, lt=1)] = 0.0
    reverse_reserve_share: Share | None = None
    rent_share: Share = 0.5

    @property
    def backward_mw(self) -> float:
        """Capacity from `to_bus` to `from_bus`."""
        return self.capacity_mw if self.reverse_capacity_mw is None else self.reverse_capacity_mw

    @property
    def backward_share(self) -> float | None:
        """X for room from `to_bus` to `from_bus`, if the line has its own."""
        return self.reserve_share if self.reverse_reserve_share is None else self.reverse_reserve_share

    @model_validator(mode="after")
    def _fields_suit_the_kind(self) -> Self:
        if self.from_bus == self.to_bus:
            raise ValueError(f"to_bus: both ends are bus {self.to_bus!r}; expected two different buses")
        if self.kind == "ac" and not self.reactance_pu:
            raise ValueError("reactance_pu: an AC line needs a reactance other than 0")
        if self.kind == "ac" and self.loss_share:
            raise ValueError("loss_share: AC lines are lossless in the DC power flow; expected 0")
        if self.kind != "ac" and self.phase_shift_deg:
            raise ValueError("phase_shift_deg: only an AC line has a phase shift; expected 0")
        return self

"""The Pyomo model of a day."""

from typing import Any

from tieline.markets.auction import Auction
from tieline.markets.conditions import DOWN, UP
from tieline.markets.days.data import DayData
from tieline.markets.solving.model import Model


class Day(Model):
    """`hours` are the design's own auctions. `units` are those that the day's blocks must tie together."""

    def __init__(self, data: DayData, hours: list[Auction]) -> None:
        super().__init__(data, name=hours[0].title)
        self.hours, self.times, self.terms = hours, range(len(hours)), hours[0].fleet.terms
        self.buys_energy = hours[0].component("energy_cost") is not None
        self.units = [i for i in range(len(self.terms)) if self.buys_energy or hours[0].layout.has_reserve[i]]
        self.switching = {i: own for i in self.units if (own := self.terms[i].switching)}
        self.store = {i: kind for i in self.units if (kind := self.terms[i].store)}

    def held(self, way: int, i: int, t: int) -> Any:
        """A unit's reserve: a variable of this auction, the award of an earlier one, or 0."""
        hour = self.hours[t]
        if not hour.layout.has_reserve[i]:
            return 0
        if hour.component("reserve_up") is not None:
            return {UP: hour.reserve_up, DOWN: hour.reserve_down}[way][i]
        if "reserves" in hour.declared.arguments:
            return self.input("_held_mw", lambda d: d.held_mw)[way, t, i]
        return 0

    def give_way(
        self, name: str, units: list[int], kind: str, price: Any, times: range
    ) -> dict[tuple[int, int], Any]:
        """A shortfall by unit and hour, which is recorded with that hour."""
        made: dict[tuple[int, int], Any] = {}
        for t in times if units else ():
            hour = self.hours[t]
            places = [hour.fleet.names[i] for i in units]
            variable = hour.shortfall(name, floor="day", kind=kind, places=places, price=price)
            made |= {(i, t): variable[k] for k, i in enumerate(units)}
        return made

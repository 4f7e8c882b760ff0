"""Read a solved auction."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from tieline.markets.auction import Data
from tieline.markets.conditions import DOWN, UP
from tieline.markets.errors import MarketError
from tieline.markets.outcomes import Reserves, Schedule, Shortfall
from tieline.networks.network import Floats

if TYPE_CHECKING:
    from tieline.markets.solving.compiler import Compiled


class Solution:
    """Values and duals by component name, and the awards that they amount to."""

    def __init__(
        self,
        compiled: "Compiled",
        data: Data,
        values: Floats,
        duals: Floats,
        shortfalls: tuple[Shortfall, ...] = (),
    ) -> None:
        self._compiled, self._data, self._values, self._duals = compiled, data, values, duals
        self.shortfalls = shortfalls

    def value(self, variable: str) -> Floats:
        """A variable's values, flat, in the order of its index."""
        return self._values[_find(self._compiled.columns, variable, "variable")]

    def dual(self, constraint: str) -> Floats:
        """What a unit more on the right-hand side of each row would add to the cost."""
        return self._duals[_find(self._compiled.rows, constraint, "constraint")]

    def _has(self, name: str) -> bool:
        return name in self._compiled.columns or name in self._compiled.rows

    def _input(self, name: str) -> Floats:
        return np.array(self._compiled.model.declared.inputs[name].read(self._data), float)

    def reserves(self) -> Reserves:
        """The reserve awards and prices. They are all 0 if the auction bought no reserve."""
        offers, network = self._data.offers, self._data.market.network
        awards = np.zeros((2, len(offers.items)))
        price = np.zeros((len(network.areas), 2))
        required = np.full_like(price, np.nan)
        exchange, rent = np.zeros((len(network.lines), 2)), np.zeros(len(network.lines))
        energy_floors = ("day-ahead", "scenarios") if self._has("balance") else ()
        if self._has("reserve_up"):
            awards[:, offers.layout.reserve_units] = self.value("reserve_up"), self.value("reserve_down")
        if self._has("system_requirement"):
            price += self.dual("system_requirement")
        if self._has("area_requirement"):
            required = self._input("area_requirement_mw")
            need, export = (
                self.dual("area_requirement").reshape(-1, 2),
                self.dual("export_limit").reshape(-1, 2),
            )
            if export.any():  # An area that holds nothing has no provider, so it shows its buyer's price.
                area = network.bus_area[offers.fleet.bus]
                held = np.column_stack([np.bincount(area, mw, len(price)) for mw in awards])
                export = export * (held > 1e-9)
            price += need + export
            forgone = export if self._compiled.model.declared.shares_reserve else need + export
            sender, receiver = network.tie_areas, network.tie_areas[:, ::-1]
            up, down = self.value("exchange_up").reshape(-1, 2), self.value("exchange_down").reshape(-1, 2)
            exchange[network.is_tie] = up + down
            earned = up * (need[receiver, UP] - forgone[sender, UP])
            earned += down * (need[sender, DOWN] - forgone[receiver, DOWN])
            rent[network.is_tie] = earned.sum(axis=1)
        return Reserves(
            offers=offers,
            up_mw=awards[UP],
            down_mw=awards[DOWN],
            price=price,
            required_mw=required,
            exchange_mw=exchange,
            rent=rent,
            shortfalls=tuple(
                shortfall for shortfall in self.shortfalls if shortfall.floor not in energy_floors
            ),
        )

    def schedule(self, *, reserves: Reserves | None = None, reserved_mw: Floats | None = None) -> Schedule:
        """The energy awards, flows and prices.

        Args:
            reserves: from another auction; by default those that `solve` was given, or else its own.
            reserved_mw: line capacity allocated to reserve. By default it is what exchanged reserve
                needs or, if the auction has scenarios, the most that any of them adds to the flow.
        """
        market, offers = self._data.market, self._data.offers
        reserves = reserves or self._data.given.get("reserves") or self.reserves()
        earlier = [s for s in reserves.shortfalls if not any(s is own for own in self.shortfalls)]
        output, flow = offers.output(self.value("block")), self.value("flow")
        price, scenario_price = self.dual("balance"), self._scenario_price
        if scenario_price is not None:
            # The scenarios' balances include the day-ahead one, so a MW more of load enters them all.
            price = price + market.scenarios.probability @ scenario_price
            if reserved_mw is None:
                reserved_mw = market._room_used(offers, reserves, output, flow)
        return Schedule(
            offers=offers,
            output_mw=output,
            load_mw=self._input("load_mw") - self.value("deficit") + self.value("surplus"),
            flow_mw=flow,
            price=price,
            reserves=reserves,
            reserved_mw=reserves.exchange_mw
            if reserved_mw is None
            else np.zeros_like(market.capacity_mw) + reserved_mw,
            scenario_price=scenario_price,
            shortfalls=(*self.shortfalls, *earlier),
        )

    @cached_property
    def _scenario_price(self) -> Floats | None:
        if not self._has("scenario_balance"):
            return None
        probability = self._data.market.scenarios.probability
        return self.dual("scenario_balance").reshape(len(probability), -1) / probability[:, None]


def _find(spans: dict[str, slice], name: str, kind: str) -> slice:
    if name not in spans:
        raise MarketError(f"the auction has no {kind} {name!r}; it has {', '.join(spans)}")
    return spans[name]

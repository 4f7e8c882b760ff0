"""Balance all scenarios at once, on any grid, by shift factors and the batch simplex."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from tieline.markets.conditions import BACKWARD, FORWARD
from tieline.markets.offers import Offers
from tieline.markets.outcomes import Reserves
from tieline.markets.solving.batch_simplex import BatchSimplex
from tieline.networks import Network
from tieline.networks.network import Floats, Mask
from tieline.networks.power_flow import shift_factors

if TYPE_CHECKING:
    from tieline.markets.operator import Market

EMERGENCY_FACTOR = 20.0
"""Times the value of lost load: the price of imbalance in a scenario that cannot be balanced."""
NUDGE = 1e-7
"""$/MW that keeps a link at its schedule when moving it gains nothing."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Balanced:
    """By scenario. `cost` leaves out the units' minimum costs. `duals` are by island, then by AC line."""

    cost: Floats
    duals: Floats
    flow_mw: Floats
    shed_mw: Floats
    deficit_mw: Floats
    surplus_mw: Floats
    penalty: Floats
    """What could not be balanced, at the emergency price. `cost` leaves it out."""
    burns: Mask
    """Whether a lossy link runs both ways, which the real balancing market does not allow."""

    @property
    def infeasible(self) -> Mask:
        return self.deficit_mw + self.surplus_mw > 1e-6


class ScenarioDispatch:
    """The same problem as `balancing.balancing`. An AC line gets a row only once it has been overloaded."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self._ac, self._links = np.flatnonzero(network.is_ac), np.flatnonzero(~network.is_ac)
        factors, self._offset = shift_factors(network)
        islands = np.zeros((len(network.islands), len(network.buses)))
        for k, buses in enumerate(network.islands):
            islands[k, list(buses)] = 1.0
        self.rows = np.vstack([islands, factors])
        """From bus injections to island imbalances and AC flows. `duals @ rows` are the bus prices."""
        self._islands = len(islands)
        # A lossless link is one column. A lossy one has a second for its backward direction.
        self._lossy = np.flatnonzero(network.loss_share)
        self._line = np.concatenate([self._links, self._lossy])
        self._sign = np.concatenate([np.ones(len(self._links)), -np.ones(len(self._lossy))])
        self._sender = np.concatenate([network.from_bus[self._links], network.to_bus[self._lossy]])
        self._receiver = np.concatenate([network.to_bus[self._links], network.from_bus[self._lossy]])
        self._arrives = 1 - network.loss_share[self._line]
        self.reset()

    def reset(self) -> None:
        self._watched = np.arange(len(self.rows)) < self._islands

    def _link_limits(self, capacity: Floats) -> tuple[Floats, Floats]:
        low = np.where(self._arrives < 1, 0.0, -capacity[self._line, BACKWARD])
        return low, np.concatenate([capacity[self._links, FORWARD], capacity[self._lossy, BACKWARD]])

    def _row_limits(self, capacity: Floats) -> tuple[Floats, Floats]:
        zeros = np.zeros(self._islands)
        low, high = -capacity[self._ac, BACKWARD] - self._offset, capacity[self._ac, FORWARD] - self._offset
        return np.concatenate([zeros, low]), np.concatenate([zeros, high])

    def within_reserves(
        self,
        market: "Market",
        offers: Offers,
        reserves: Reserves,
        output_mw: Floats,
        flow_mw: Floats | None = None,
    ) -> Balanced:
        low, high = offers.fill(output_mw - reserves.down_mw), offers.fill(output_mw + reserves.up_mw)
        return self.solve(market, offers, low, high, flow_mw)

    def solve(
        self, market: "Market", offers: Offers, low: Floats, high: Floats, flow_mw: Floats | None = None
    ) -> Balanced:
        """Balance with each block between `low` and `high`. Ties keep links near `flow_mw`, if given."""
        scenarios, layout, buses = market.scenarios, offers.layout, len(self.network.buses)
        count, bus = len(scenarios.probability), offers.fleet.bus[layout.owner]
        low, width = low.copy(), high - low
        low[layout.farm_blocks] = width[layout.farm_blocks] = 0.0
        movable = np.flatnonzero(width > 0)
        blocks = np.concatenate([movable, layout.farm_blocks])
        loaded = np.flatnonzero(scenarios.load_mw.max(axis=0) > 0)
        demand = scenarios.load_mw - np.bincount(offers.fleet.bus, offers.output(low), buses)

        link, link_cost, link_low, link_high = self._link_columns(market.capacity_mw, flow_mw)
        at = np.concatenate([bus[blocks], loaded])
        injection = np.zeros((buses, len(at) + len(link)))
        injection[at, np.arange(len(at))] = 1.0
        injection[self._sender[link], len(at) + np.arange(len(link))] = -1.0
        injection[self._receiver[link], len(at) + np.arange(len(link))] = self._arrives[link]
        cost = np.concatenate([offers.block_price[blocks], np.full(len(loaded), market.value_of_lost_load)])
        lower, upper = np.zeros((2, count, injection.shape[1]))
        upper[:, : len(movable)] = width[movable]
        upper[:, len(movable) : len(blocks)] = scenarios.wind_mw
        upper[:, len(blocks) : len(at)] = np.maximum(scenarios.load_mw[:, loaded], 0.0)
        lower[:, len(at) :], upper[:, len(at) :] = link_low, link_high

        all_costs = np.concatenate([cost, link_cost])
        x, duals, activity, failed = self._optimize(market, injection, all_costs, lower, upper, demand)
        unbalanced = np.zeros((count, 2))
        if failed.any():
            rescued = self._rescue(market, injection, all_costs, lower[failed], upper[failed], demand[failed])
            x[failed], duals[failed], activity[failed], unbalanced[failed] = rescued

        sent = x[:, len(at) :] @ (link[:, None] == np.arange(len(self._line)))
        flow = (sent * self._sign) @ (self._line[:, None] == np.arange(len(self.network.lines)))
        flow[:, self._ac] = activity[:, self._islands :] + self._offset
        both_ways = np.minimum(
            sent[:, len(self._links) :], sent[:, np.searchsorted(self._links, self._lossy)]
        )
        return Balanced(
            cost=x[:, : len(at)] @ cost + low @ offers.block_price,
            duals=duals,
            flow_mw=flow,
            shed_mw=x[:, len(blocks) : len(at)].sum(axis=1),
            deficit_mw=unbalanced[:, 0],
            surplus_mw=unbalanced[:, 1],
            penalty=EMERGENCY_FACTOR * market.value_of_lost_load * unbalanced.sum(axis=1),
            burns=(both_ways > 1e-6).any(axis=1),
        )

    def _link_columns(
        self, capacity: Floats, flow_mw: Floats | None
    ) -> tuple[np.ndarray, Floats, Floats, Floats]:
        """Which link column each column stands for, its cost and its bounds."""
        low, high = self._link_limits(capacity)
        each = np.arange(len(low))
        if flow_mw is None:
            return each, np.zeros(len(low)), low, high
        planned = np.clip(flow_mw[self._line] * self._sign, low, high)
        cost = NUDGE * np.concatenate([-np.ones(len(low)), np.where(self._arrives < 1, 3.0, 1.0)])
        return (
            np.tile(each, 2),
            cost,
            np.concatenate([low, 0 * low]),
            np.concatenate([planned, high - planned]),
        )

    def _optimize(
        self, market: "Market", injection: Floats, cost: Floats, lower: Floats, upper: Floats, demand: Floats
    ) -> tuple[Floats, Floats, Floats, Mask]:
        low, high = self._row_limits(market.capacity_mw)
        simplex = BatchSimplex(cost, lower, upper)
        added, new = np.zeros(0, np.intp), np.flatnonzero(self._watched)
        while True:
            shift = demand @ self.rows[new].T
            simplex.add_rows(self.rows[new] @ injection, low[new] + shift, high[new] + shift)
            added = np.concatenate([added, new])
            simplex.solve()
            activity = (simplex.x @ injection.T - demand) @ self.rows.T
            overload = np.maximum(activity - high, low - activity)[~simplex.failed]
            overload[:, added] = 0.0
            new = np.unique(overload.argmax(axis=1)[overload.max(axis=1) > 1e-7])
            if not len(new):
                break
            self._watched[new] = True
        duals = np.zeros(activity.shape)
        duals[:, added] = simplex.duals()
        return simplex.x, duals, activity, simplex.failed

    def _rescue(
        self, market: "Market", injection: Floats, cost: Floats, lower: Floats, upper: Floats, demand: Floats
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """Solve again with a dear deficit and surplus at each bus. The last result holds their sums."""
        buses, n = injection.shape
        price = EMERGENCY_FACTOR * market.value_of_lost_load
        ample = np.abs(demand).sum(axis=1).max() + np.abs(self._offset).sum() * 10 + 1e3
        x, duals, activity, failed = self._optimize(
            market,
            np.hstack([injection, np.eye(buses), -np.eye(buses)]),
            np.concatenate([cost, np.full(2 * buses, price)]),
            np.hstack([lower, np.zeros((len(lower), 2 * buses))]),
            np.hstack([upper, np.full((len(lower), 2 * buses), ample)]),
            demand,
        )
        unbalanced = x[:, n:].reshape(len(x), 2, buses).sum(axis=2)
        return x[:, :n], duals, activity, np.where(failed[:, None], ample, unbalanced)

    def lower_bounds(
        self, market: "Market", offers: Offers, scenario: np.ndarray, duals: Floats
    ) -> tuple[Floats, Floats]:
        """`(constant, margin)` for pairs of a scenario and any duals, by weak duality.

        The scenario costs at least `constant + Σ min(margin·low, margin·high)` over the blocks that are
        not farms'. `margin` is by pair and block.
        """
        layout, scenarios = offers.layout, market.scenarios
        price = duals @ self.rows
        margin = offers.block_price - price[:, offers.fleet.bus[layout.owner]]
        load = scenarios.load_mw[scenario]
        demand = load - np.bincount(offers.fleet.bus, offers.minimum_mw, price.shape[1])
        shedding = np.minimum(market.value_of_lost_load - price, 0.0) * np.maximum(load, 0.0)
        constant = (price * demand + shedding).sum(axis=1)
        constant += (np.minimum(margin[:, layout.farm_blocks], 0.0) * scenarios.wind_mw[scenario]).sum(axis=1)
        spread = price[:, self._sender] - self._arrives * price[:, self._receiver]
        for slope, (low, high) in (
            (spread, self._link_limits(market.capacity_mw)),
            (duals, self._row_limits(market.capacity_mw)),
        ):
            constant += np.minimum(slope * low, slope * high).sum(axis=1)
        margin[:, layout.farm_blocks] = 0.0
        return constant, margin

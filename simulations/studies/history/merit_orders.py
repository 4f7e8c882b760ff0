"""A quick stand-in for an episode's auctions, which tells how their prices would move with the bids.

In each hour, the buses joined by lines with room to spare form one *market*. Its blocks are stacked by
bid less the price at their bus, and the same MW are bought as were. This is exact for a plain merit
order. Congestion, reserve, ramps and commitment are held as they were, so there it is only a guide.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from tieline.agents.strategies.scarcity import STAY_ON_SHARE
from tieline.networks import Network
from tieline.networks.network import Floats, Indices, Mask
from tieline.simulations.results.outcome import Outcome

TINY_MW, TINY_PRICE = 1e-4, 1e-5


@dataclass(frozen=True)
class Stacks:
    """Markets, with the blocks that could trade in them, and the prices observed.

    Attributes:
        market, group, mw, margin, stays_on: by block. `margin` is its bid less its bus's price, and
            `group` is that of its agent's mark-ups, or -1.
        bought_mw, signals: by market. Its signals are the tightness, the hour of the day, and 1 at weekends.
        error: by observation, the actual price less the auction's.
        weights: by observation and market, how the one's price follows from the other's.
    """

    market: Indices
    group: Indices
    mw: Floats
    margin: Floats
    stays_on: Mask
    bought_mw: Floats
    signals: Floats
    error: Floats
    weights: sparse.csr_array

    @classmethod
    def of(
        cls, outcome: Outcome, group: Indices, signals: Sequence[float], weights: Floats, error: Floats
    ) -> "Stacks":
        """One hour's. `group` is by unit, and `weights` by observation and bus."""
        schedule, offers, network = outcome.schedule, outcome.schedule.offers, outcome.settlement.network
        room = outcome.capacity_mw - schedule.reserved_mw - schedule.flow_mw[:, None] * (1, -1)
        count, bus_market = _markets(network, (room.min(axis=1) > TINY_MW).tobytes())
        owner = offers.layout.owner
        bus, filled = offers.fleet.bus[owner], np.minimum(offers.fill(schedule.output_mw), offers.block_mw)
        margin = offers.block_price - schedule.price[bus]
        # What was left though it was cheap, or taken though it was dear, was held by something else.
        left = np.where(margin < -TINY_PRICE, 0.0, offers.block_mw - filled)
        taken = np.where(margin > TINY_PRICE, 0.0, filled)
        stays_on = offers.block_start_mw < STAY_ON_SHARE * offers.maximum_mw[owner] - TINY_MW
        free = left + taken > TINY_MW
        return cls(
            market=bus_market[bus][free],
            group=group[owner][free],
            mw=(left + taken)[free],
            margin=margin[free],
            stays_on=(stays_on & ~offers.fleet.is_farm[owner])[free],
            bought_mw=np.bincount(bus_market[bus][free], taken[free], count).astype(float),
            signals=np.tile(signals, (count, 1)),
            error=error,
            weights=sparse.csr_array(weights @ np.eye(count)[bus_market]),
        )

    @classmethod
    def joined(cls, hours: Sequence["Stacks"]) -> "Stacks":
        plain = [field.name for field in fields(cls) if field.name not in ("market", "weights")]
        first = np.cumsum([0, *(len(hour.bought_mw) for hour in hours)])
        return cls(
            market=np.concatenate([hour.market + first[k] for k, hour in enumerate(hours)]),
            weights=sparse.csr_array(sparse.block_diag([hour.weights for hour in hours])),
            **{name: np.concatenate([getattr(hour, name) for hour in hours]) for name in plain},
        )

    def move(self, margin: Floats) -> Floats:
        """By market, how far its prices move if the blocks have these margins."""
        order = np.argsort(self.market * (np.ptp(margin) + 1.0) + margin)
        ladder, rungs = np.cumsum(self.mw[order]), np.append(margin[order], 0.0)
        total = np.bincount(self.market, self.mw, len(self.bought_mw))
        bought = np.cumsum(total) - total + self.bought_mw
        last, following = (rungs[np.searchsorted(ladder, bought + way * TINY_MW)] for way in (-1, 1))
        low = np.where(self.bought_mw > 2 * TINY_MW, last, -np.inf)
        return np.clip(0.0, low, np.where(self.bought_mw < total - 2 * TINY_MW, following, np.inf))

    def influence(self, margin: Floats, move: Floats, width: float) -> Floats:
        """By block, how its market's price follows its bid, if bids within `width` blur into each other."""
        near = self.mw * np.exp(-np.minimum(np.abs(margin - move[self.market]) / width, 50.0))
        return near / (np.bincount(self.market, near, len(move)) + TINY_MW)[self.market]


@lru_cache(maxsize=64)
def _markets(network: Network, has_room: bytes) -> tuple[int, Indices]:
    lines, size = np.frombuffer(has_room, bool), len(network.buses)
    ends = network.from_bus[lines], network.to_bus[lines]
    return connected_components(sparse.coo_array((np.ones(lines.sum()), ends), (size, size)), directed=False)

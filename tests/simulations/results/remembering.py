"""Plugins with state."""

import os
import threading
from pathlib import Path

from tieline.markets.designs import Sequential


class Adaptive(Sequential):
    """Its share of the link follows the prices that it has seen. The environment can make it hang."""

    def __init__(self):
        self.spreads = []

    def clear(self, market):
        if market.hour == 180 and (mark := os.environ.get("HANG_MARK")):
            Path(mark).touch()
            threading.Event().wait()
        market.reserve_share = market.network.is_tie * (0.2 + sum(self.spreads) % 7 / 20)
        schedule = super().clear(market)
        self.spreads.append(schedule.price.max() + 0.1)
        return schedule

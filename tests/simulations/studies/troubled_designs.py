"""Designs that misbehave. The environment says when, so their code is the same in every run."""

import os
import signal
import threading
import warnings
from pathlib import Path

from tieline.markets.designs import Cooptimized, Sequential


class Shifted(Sequential):
    def __init__(self, *, share=0.0, ceiling=1.0):
        if share > ceiling:
            raise ValueError("share is above the ceiling")
        self.share = share

    def clear(self, market):
        market.reserve_share = market.network.is_tie * self.share
        return super().clear(market)


class Raises(Cooptimized):
    def clear(self, market):
        if market.load_mw.sum() > 210:
            raise ZeroDivisionError("=too much load <b>x</b>")
        return super().clear(market)


class Warns(Cooptimized):
    def clear(self, market):
        warnings.warn("look at this", stacklevel=1)
        return super().clear(market)


class Hangs(Cooptimized):
    """Above the case's load it leaves its process's id in a folder, and never returns."""

    def clear(self, market):
        if market.load_mw.sum() > 210 and (folder := os.environ.get("HANG_IN")):
            Path(folder, str(os.getpid())).touch()
            threading.Event().wait()
        return super().clear(market)


class Dies(Cooptimized):
    """Kills its process: at a low load once, and at a high load always."""

    def clear(self, market):
        if mark := os.environ.get("DEATH_MARK"):
            first = market.load_mw.sum() < 190 and not Path(mark).exists()
            if first:
                Path(mark).touch()
            if first or market.load_mw.sum() > 210:
                os.kill(os.getpid(), signal.SIGKILL)
        return super().clear(market)

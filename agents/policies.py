"""The built-in policies of the TSO."""

from numpy.typing import ArrayLike

from tieline.agents.tso import Outlook, Policy, TSOAgent


class Fixed(Policy):
    """The case's own requirements, and equation (6) where it gives none."""


class Reliability(Policy):
    """Equation (6) everywhere: reserve that covers the forecast error with a given probability."""

    def __init__(self, *, reliability: float | None = None) -> None:
        if reliability is not None and not 0 <= reliability <= 0.99999:
            raise ValueError(f"reliability must be between 0 and 0.99999; got {reliability}")
        self.reliability = reliability

    def requirement_mw(self, tso: TSOAgent, outlook: Outlook, area: str | None) -> ArrayLike:
        return outlook.error_mw(area, self.reliability)

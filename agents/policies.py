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


class LargestLoss(Policy):
    """N-1: reserve for the loss of the largest unit or HVDC link, and with `forecast_error` for that too."""

    def __init__(self, *, forecast_error: bool = False) -> None:
        if not isinstance(forecast_error, bool):
            raise ValueError(f"forecast_error: found {forecast_error!r}; expected true or false")
        self.forecast_error = forecast_error

    def requirement_mw(self, tso: TSOAgent, outlook: Outlook, area: str | None) -> ArrayLike:
        return outlook.largest_loss_mw(area) + (outlook.error_mw(area) if self.forecast_error else 0.0)

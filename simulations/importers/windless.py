"""Market settings under which a grid with no wind farms clears as an optimal power flow."""

from tieline.agents.assets import Generator
from tieline.simulations.cases.case import Case
from tieline.simulations.importers.costs import lost_load_value
from tieline.simulations.importers.notes import Notes


def windless(case: Case, notes: Notes) -> Case:
    """The case with no line capacity set aside, and a value of lost load above its prices."""
    value = lost_load_value([asset for asset in case.assets if isinstance(asset, Generator)])
    notes.assume(f"Lost load is worth {value:,.0f} $/MWh, at least ten times any offer")
    notes.assume(
        "With no uncertain wind there is no reserve to hold, so market.reserve_share is 0 and no unit "
        "offers reserve; set both if you add wind farms"
    )
    return case.with_settings({"market.value_of_lost_load": value, "market.reserve_share": 0.0})

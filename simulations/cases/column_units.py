"""The unit of each column of a case's tables, and the one currency that their headers must share."""

import re
from collections.abc import Mapping

from tieline.simulations.cases.settings import Settings
from tieline.simulations.files.conversion import ENERGY_PRICE, RESERVE_PRICE, SHARE
from tieline.simulations.files.units import same_currency

_BY_NAME = {
    r"(.*)_mw_per_hour": ("MW/h", "MW"),
    r"(.*?)_?mw": ("MW", "MVA"),
    r"(.*)_mwh": ("MWh",),
    r"(.*)_hours": ("h",),
    r"(.*)_deg": ("deg",),
    r"(.*)_pu": ("pu",),
    r"(.*)_share": SHARE,
    r"(.*efficiency|outage_rate)": SHARE,
    r"(reserve_.*price)": RESERVE_PRICE,
    r"(price|wear_cost|energy_value)": ENERGY_PRICE,
    r"(fixed_cost|no_load_cost)": ("$/h", "$"),
    r"(start.*cost|shut.*cost)": ("$", "$/start"),
}
"""The group is what a header may call the column if it states a unit itself, as `Capacity (GW)` does."""


def stem_and_units(field: str) -> tuple[str, tuple[str, ...]]:
    """A field's name without its unit, and the units that make sense for it."""
    for pattern, units in _BY_NAME.items():
        if found := re.fullmatch(pattern, field):
            return found[1], units
    return field, ()


def with_currency(settings: Settings, named: Mapping[str, str]) -> tuple[Settings, list[str]]:
    """The settings with the headers' currency, unless they state one, and each header that disagrees.

    `named` has the place where each currency was first found.
    """
    market = settings.market
    is_stated = "currency" in market.model_fields_set
    if not named:
        return settings, []
    currency = market.currency if is_stated else max(named, key=lambda name: name.isupper())
    source = "market.currency" if is_stated else named[currency]
    problems = [
        f"{place}: found prices in {other}, but {source} has {currency}; expected one currency, "
        "as Tieline does not convert between them"
        for other, place in named.items()
        if not same_currency(other, currency)
    ]
    if not is_stated:
        settings = settings.model_copy(update={"market": market.model_copy(update={"currency": currency})})
    return settings, problems

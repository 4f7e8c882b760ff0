"""One price for stored energy across the variants of a case, so that their full costs compare."""

from dataclasses import replace

from tieline.agents import Storage
from tieline.simulations.cases.case import Case
from tieline.simulations.episodes.model import MarketModel
from tieline.simulations.episodes.period import When
from tieline.simulations.errors import InputError


def valued_as(variant: Case, base: Case, start: When | None) -> Case:
    """The variant, with each store that has no price of its own valued as in `base`."""
    market = variant.settings.market
    unpriced = {a.name for a in variant.assets if isinstance(a, Storage) and a.energy_value is None}
    if not (unpriced := unpriced - set(market.stored_energy_price)):
        return variant
    try:
        model = MarketModel(base, start=start)
    except InputError:  # It runs only with what its variants set.
        return variant
    stores = zip(model.system.assets, model.system.fleet.bus.tolist(), strict=True)
    prices = {store.name: model.stored_value(store, bus) for store, bus in stores if store.name in unpriced}
    market = market.replace(stored_energy_price=prices | market.stored_energy_price)
    return replace(variant, settings=variant.settings.replace(market=market))

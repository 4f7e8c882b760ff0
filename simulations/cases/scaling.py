"""Apply a case's settings to its grid and assets."""

import warnings

from tieline.agents.assets import Asset, Dispatchable, Generator, WindFarm
from tieline.networks import Line, Network
from tieline.simulations.cases.case import Case
from tieline.simulations.cases.format import CO2
from tieline.simulations.cases.settings import ReserveOffer, Settings
from tieline.simulations.errors import InputError, TielineWarning


def scaled_network(case: Case) -> Network:
    settings = case.settings
    try:
        network = case.network.zonal() if settings.network.zonal else case.network
    except ValueError as error:
        raise InputError(f"setting network.zonal: {error}") from None
    if settings.network.link_capacity_mw is not None and not any(
        line.kind == "hvdc" for line in network.lines
    ):
        raise InputError(
            "setting network.link_capacity_mw: the case has no HVDC link; use lines.NAME.capacity_mw"
        )
    return Network(network.buses, [_scaled_line(line, settings) for line in network.lines])


def _scaled_line(line: Line, settings: Settings) -> Line:
    if line.kind == "hvdc" and settings.network.link_capacity_mw is not None:
        line = line.replace(capacity_mw=settings.network.link_capacity_mw, reverse_capacity_mw=None)
    if override := settings.lines.get(line.name):
        if override.capacity_mw is not None:
            line = line.replace(capacity_mw=override.capacity_mw, reverse_capacity_mw=None)
        if override.reverse_capacity_mw is not None:
            line = line.replace(reverse_capacity_mw=override.reverse_capacity_mw)
        if override.reserve_share is not None:
            line = line.replace(reserve_share=override.reserve_share, reverse_reserve_share=None)
        if override.reverse_reserve_share is not None:
            line = line.replace(reverse_reserve_share=override.reverse_reserve_share)
    return line


def wind_factors(case: Case, peak_load_mw: float) -> dict[str, float]:
    """What `wind.penetration` multiplies each farm's capacity and series by."""
    farms = [asset for asset in case.assets if isinstance(asset, WindFarm)]
    factors = dict.fromkeys((farm.name for farm in farms), 1.0)
    penetration, fixed = case.settings.wind.penetration, case.settings.requirements
    if penetration is None:
        return factors
    wind = [farm for farm in farms if "solar" not in farm.technology.lower()]
    installed = sum(farm.capacity_mw for farm in wind)
    if not installed:
        if penetration:
            raise InputError("setting wind.penetration: the case has no wind capacity to scale")
        return factors
    if fixed.system or fixed.areas:
        message = "wind.penetration changes the wind, but the case's fixed [requirements] stay as they are"
        warnings.warn(message, TielineWarning, stacklevel=1)
    return factors | {farm.name: penetration * peak_load_mw / installed for farm in wind}


def scaled_assets(case: Case, wind_factor: dict[str, float]) -> tuple[Asset, ...]:
    area = {bus.name: bus.area for bus in case.network.buses}
    assets = []
    for asset in case.assets:
        if case.settings.network.zonal:
            asset = asset.replace(bus=area[asset.bus])
        if isinstance(asset, WindFarm):
            asset = asset.replace(capacity_mw=asset.capacity_mw * wind_factor[asset.name])
        if offer := case.settings.reserve_offers.get(asset.technology):
            asset = _with_reserve_offer(case, asset, offer)
        assets.append(asset)
    return tuple(assets)


def _with_reserve_offer(case: Case, asset: Asset, offer: ReserveOffer) -> Dispatchable:
    if not isinstance(asset, Generator):
        raise InputError(
            f"setting reserve_offers.{asset.technology}: {asset.name!r} is not a generator; "
            "only generators have a capacity and a price to take shares of"
        )
    if offer.capacity_share is not None:
        mw = offer.capacity_share * asset.capacity_mw
        asset = asset.replace(reserve_up_mw=mw, reserve_down_mw=mw)
    if offer.price_share is not None:
        price = offer.price_share * max(_mean_price(case, asset), 0.0)
        asset = asset.replace(reserve_up_price=price, reserve_down_price=price)
    return asset


def _mean_price(case: Case, unit: Generator) -> float:
    fuels = case.settings.fuels | ({} if case.fuel_price is None else case.fuel_price.mean().to_dict())
    own = (
        case.offer_price[unit.name].mean()
        if case.offer_price is not None and unit.name in case.offer_price
        else unit.price
    )
    return own + (fuels.get(unit.fuel, 0.0) + fuels.get(CO2, 0.0) * unit.emission_factor) / unit.efficiency

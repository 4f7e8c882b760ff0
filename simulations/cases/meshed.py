"""A small case with every feature, on which designs are checked."""

from tieline.agents import Asset, FlexibleDemand, Generator, Storage, WindFarm
from tieline.networks import Bus, Line, Network
from tieline.simulations.cases.case import Case


def meshed_case() -> Case:
    loads = {"a1": 120, "a2": 80, "a3": 0, "b1": 150, "b2": 60, "c1": 110}
    buses = [Bus(name=name, area=name[0].upper(), load_mw=load) for name, load in loads.items()]
    ac = [("a1", "a2", 90, 0.1), ("a2", "a3", 140, 0.15), ("a3", "a1", 110, 0.2), ("b1", "b2", 120, 0.1)]
    ac += [("a2", "b1", 70, 0.2), ("b2", "a3", 60, 0.25)]
    lines = [
        Line(name=f"{start}-{end}", from_bus=start, to_bus=end, kind="ac", capacity_mw=mw, reactance_pu=x)
        for start, end, mw, x in ac
    ]
    link = Line(name="link", from_bus="b1", to_bus="c1", kind="hvdc", capacity_mw=80, reverse_capacity_mw=50)
    lines += [link, link.replace(name="lossy link", from_bus="c1", to_bus="a1", loss_share=0.03)]
    assets: list[Asset] = [
        WindFarm(name="wind a", bus="a3", capacity_mw=140, alpha=3, beta=4),
        WindFarm(name="wind c", bus="c1", capacity_mw=90, alpha=5, beta=3),
        WindFarm(name="solar", bus="b2", technology="Solar", capacity_mw=40, alpha=8, beta=6),
        Storage(
            name="battery", bus="b1", power_mw=20, energy_mwh=30, charge_efficiency=0.9, reserve_up_mw=10
        ),
        FlexibleDemand(
            name="smelter", bus="a2", demand_mw=25, price=33, reserve_up_mw=10, reserve_up_price=4
        ),
    ]
    for k, bus in enumerate(["a1", "a2", "b1", "b2", "c1"]):
        blocks = (40, 14 + 3 * k), (30, 20 + 3 * k)
        base = Generator(name=f"base {bus}", bus=bus, capacity_mw=80, minimum_mw=10, price=12, blocks=blocks)
        peak = Generator(name=f"peak {bus}", bus=bus, capacity_mw=130, price=48 - 2 * k)
        for unit, mw, price in ((base.replace(ramp_mw_per_hour=40), 15, 2 + k), (peak, 60, 7 - k)):
            assets.append(
                unit.replace(
                    reserve_up_mw=mw, reserve_down_mw=mw, reserve_up_price=price, reserve_down_price=price / 2
                )
            )
    case = Case(name="proving-ground", network=Network(buses, [*lines]), assets=assets)
    return case.with_settings({"wind.scenarios": 20, "load.forecast_error": 0.02})

"""Seeded random meshed cases. Hypothesis draws the seed, so a failure names one number to replay."""

import numpy as np
from hypothesis import strategies as st

from tieline.agents import Generator, WindFarm
from tieline.networks import Bus, Line, Network
from tieline.simulations import Case

seeds = st.integers(0, 10**6)


def random_case(seed, *, areas=None, minimums=True, ties=False, lossy=False, scenarios=8):
    """One to three areas, each a meshed AC grid, joined by AC lines and HVDC links, some parallel.

    Every bus has a dear unit that can serve its load and back its wind, so most cases are feasible.
    `ties` rounds prices so that many offers are equal.
    """
    rng = np.random.default_rng(seed)
    areas = areas or int(rng.integers(1, 4))
    names = [[f"{'abc'[area]}{k}" for k in range(rng.integers(1, 5))] for area in range(areas)]
    buses = [
        Bus(name=name, area=name[0].upper(), load_mw=round(rng.uniform(60, 160), 2))
        for group in names
        for name in group
    ]
    lines = []

    def join(start, end, kind):
        start, end = rng.permutation([start, end]).tolist()
        fields = {"reactance_pu": round(rng.uniform(0.05, 0.4), 3)} if kind == "ac" else {}
        if kind == "hvdc" and lossy:
            fields = {"loss_share": round(rng.uniform(0, 0.06), 3), "reverse_capacity_mw": rng.uniform(0, 90)}
        capacity = round(rng.uniform(25, 110), 1)
        lines.append(
            Line(name=f"l{len(lines)}", from_bus=start, to_bus=end, kind=kind, capacity_mw=capacity, **fields)
        )

    for group in names:
        for k in range(1, len(group)):
            join(group[k - 1], group[k], "ac")
        for _ in range(rng.integers(1, 3) if len(group) > 1 else 0):
            join(*rng.choice(group, 2, replace=False), "ac")
    for first in range(areas):
        for second in range(first):
            for _ in range(rng.integers(1 if second == first - 1 else 0, 3)):
                join(rng.choice(names[first]), rng.choice(names[second]), str(rng.choice(["ac", "hvdc"])))

    def price(low, high):
        value = rng.uniform(low, high)
        step = (high - low) / 2
        return low + step * round((value - low) / step) if ties else round(value, 4)

    def reserve(mw, low, high):
        return {
            "reserve_up_mw": mw,
            "reserve_down_mw": mw,
            "reserve_up_price": price(low, high),
            "reserve_down_price": price(low, high),
        }

    assets = []
    for bus in buses:
        name, at = bus.name, {"bus": bus.name}
        assets.append(
            Generator(name=f"peak {name}", capacity_mw=330, price=price(50, 80), **at, **reserve(150, 6, 12))
        )
        for k in range(rng.integers(0, 3)):
            mw, minimum = (
                round(rng.uniform(40, 160)),
                round(rng.uniform(0, 6)) * (minimums and rng.random() < 0.4),
            )
            prices = sorted(price(10, 40) for _ in range(rng.integers(1, 4)))
            assets.append(
                Generator(
                    name=f"unit {name}{k}",
                    technology="Base",
                    capacity_mw=mw,
                    minimum_mw=minimum,
                    price=prices[0],
                    blocks=[((mw - minimum) / len(prices), block_price) for block_price in prices],
                    **at,
                    **reserve(round(0.3 * mw) * (rng.random() < 0.7), 1, 5),
                )
            )
        if rng.random() < 0.5 or bus is buses[0]:
            alpha, beta = rng.uniform(2, 6, 2).round(2)
            mw = round(bus.load_mw * rng.uniform(0.4, 1.1))
            assets.append(WindFarm(name=f"wind {name}", capacity_mw=mw, alpha=alpha, beta=beta, **at))
    settings = {
        "wind.scenarios": scenarios,
        "wind.correlation": round(rng.uniform(0, 0.7), 2),
        "market.reserve_share": round(rng.uniform(0, 0.5), 2),
    }
    return Case(name=f"random-{seed}", network=Network(buses, lines), assets=assets).with_settings(settings)

import numpy as np
import pandas as pd
import pytest

from tieline.agents import Generator
from tieline.networks import Bus, Line, Network
from tieline.simulations import Case


@pytest.fixture
def small():
    """Load alternates between 50 and 150 MW, so the price does between 20 and 50. It starts on a Friday."""
    times = pd.date_range("2021-01-01", periods=48, freq="h", tz="Europe/Berlin")
    return Case(
        network=Network([Bus(name="x", area="X")]),
        assets=[
            Generator(name="coal", bus="x", technology="Coal", capacity_mw=100, price=20),
            Generator(name="gas", bus="x", technology="Gas", capacity_mw=100, price=50),
        ],
        load=pd.DataFrame({"X": [50.0, 150.0] * 24}, times),
        price_actual=pd.DataFrame({"X": [22.0, 46.0] * 12 + [26.0, 46.0] * 12}, times),
    ).with_settings({"currency": "EUR"})


@pytest.fixture
def meshed():
    """Area N is a triangle of AC lines, joined to area S by a link that is often full. Hours are numbered."""
    rng = np.random.default_rng(0)
    buses = [Bus(name=f"n{k}", area="N", load_mw=k) for k in (1, 2, 3)] + [Bus(name="s", area="S")]
    ends = {"a": ("n1", "n2", 90), "b": ("n2", "n3", 300), "c": ("n1", "n3", 300)}
    lines = [
        Line(name=name, from_bus=start, to_bus=end, kind="ac", reactance_pu=0.1, capacity_mw=mw)
        for name, (start, end, mw) in ends.items()
    ]
    link = Line(name="link", from_bus="n3", to_bus="s", kind="hvdc", capacity_mw=60)
    fleet = {"Hydro": ("n1", 10), "Coal": ("n2", 25), "Gas": ("s", 45), "Oil": ("s", 80)}
    units = [
        Generator(name=f"{kind} {k}", bus=bus, technology=kind, capacity_mw=50, price=price + 2 * k)
        for kind, (bus, price) in fleet.items()
        for k in range(5)
    ]
    load = pd.DataFrame({"N": rng.uniform(80, 380, 120), "S": rng.uniform(40, 420, 120)}, range(100, 220))
    case = Case(network=Network(buses, [*lines, link]), assets=units, load=load)
    return case.with_settings({"reserve_share": 0, "expectation.draws": 0})

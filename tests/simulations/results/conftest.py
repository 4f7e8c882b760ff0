import pandas as pd
import pytest

from tieline.agents import Generator, Storage, WindFarm
from tieline.networks import Bus, Line, Network
from tieline.simulations import Case


@pytest.fixture(scope="session")
def case():
    """All that carries from hour to hour: storage, ramps, outages, a learner and persistent wind."""
    network = Network(
        [Bus(name=area, area=area, load_mw=100) for area in "AB"],
        [Line(name="link", from_bus="A", to_bus="B", kind="hvdc", capacity_mw=60)],
    )
    reserve = {"reserve_up_mw": 60, "reserve_down_mw": 60, "reserve_up_price": 2, "reserve_down_price": 2}
    assets = [
        Generator(name="coal", bus="A", capacity_mw=90, price=20, ramp_mw_per_hour=6),
        Generator(name="=old", bus="B", capacity_mw=40, price=22, outage_rate=0.2, repair_hours=5),
        Generator(name="gas-A", bus="A", capacity_mw=200, price=35, **reserve),
        Generator(name="gas-B", bus="B", capacity_mw=200, price=30, **reserve),
        Storage(name="battery", bus="B", power_mw=10, energy_mwh=60, charge_efficiency=0.9),
        WindFarm(name="farm", bus="A", capacity_mw=40, alpha=4, beta=4),
    ]
    times = pd.date_range("2024-03-25", periods=400, freq="h", tz="Europe/Berlin", name="time")
    load = pd.DataFrame(dict.fromkeys("AB", 85.0 + 1.5 * times.hour), index=times)
    settings = {"scenarios": 8, "autocorrelation": 0.7, "strategies.b": {"use": "learning", "agent": "gas-B"}}
    return Case(name="small", network=network, assets=assets, load=load).with_settings(settings)


@pytest.fixture(autouse=True)
def no_report(monkeypatch):
    """Drawing takes longer than these runs do."""
    monkeypatch.setattr("tieline.simulations.reports.run_page.write_run_report", lambda *_: None)

"""A folder written for format 1 opens whole in every later release. Mend the reader, never the folder."""

import tomllib
from pathlib import Path

import pandas as pd
import pytest

from tieline.agents.assets import FlexibleDemand, Generator, Storage, WindFarm
from tieline.networks import Bus, Line
from tieline.simulations import load_case, run, save_case

STORED = Path(__file__).parents[2] / "stored" / "case-format-1"
pytestmark = pytest.mark.filterwarnings("ignore::tieline.simulations.errors.TielineWarning")


@pytest.fixture(params=["as stored", "saved again"])
def case(request, tmp_path):
    if request.param == "as stored":
        return load_case(STORED)
    save_case(load_case(STORED), tmp_path)
    return load_case(tmp_path)


def reserve(*values):
    names = "reserve_up_mw", "reserve_down_mw", "reserve_up_price", "reserve_down_price"
    return dict(zip(names, values, strict=True))


def test_records(case):
    assert case.network.buses == (
        Bus(name="001", area="North", load_mw=60),
        Bus(name="NA", area="North", load_mw=40),
        Bus(name="Ærø", area="South", load_mw=120.5),
    )
    assert case.network.lines == (
        Line(name="inner", from_bus="001", to_bus="NA", kind="ac", capacity_mw=float("inf"),
             reactance_pu=0.1, phase_shift_deg=1.5),
        Line(name="link", from_bus="NA", to_bus="Ærø", kind="hvdc", capacity_mw=100, reserve_share=0.3,
             reverse_capacity_mw=70, loss_share=0.02),
        Line(name="trade", from_bus="001", to_bus="Ærø", kind="transfer", capacity_mw=25),
    )  # fmt: skip
    assert case.assets == (
        Storage(name="battery", bus="001", technology="Battery", owner="Øst", power_mw=10, energy_mwh=40,
                charge_mw=8, charge_efficiency=0.95, discharge_efficiency=0.9, initial_share=0.25,
                wear_cost=2, energy_value=30, **reserve(6, 5, 0.5, 0.25)),
        Generator(name="coal", bus="001", technology="Coal", owner="Øst", capacity_mw=200, price=20.5,
                  minimum_mw=10, fixed_cost=100, ramp_mw_per_hour=80, outage_rate=0.04, repair_hours=48,
                  blocks=((90, 20.5), (100, 26)), **reserve(40, 30, 3, 2)),
        Generator(name="gas", bus="Ærø", technology="Gas", owner="Vest", capacity_mw=150, price=45,
                  **reserve(50, 50, 5, 4)),
        WindFarm(name="hill", bus="NA", owner="Øst", capacity_mw=80, alpha=3.78, beta=1.62),
        WindFarm(name="roof", bus="Ærø", technology="Solar", owner="Vest", capacity_mw=20, alpha=2, beta=5),
        FlexibleDemand(name="smelter", bus="NA", technology="Industry", owner="Øst", demand_mw=15, price=60,
                       **reserve(5, 4, 1.5, 1)),
    )  # fmt: skip


def test_frames(case):
    assert list(case.times) == list(pd.date_range("2024-01-12 23:00Z", periods=4, freq="h"))
    assert {name: frame.to_dict("list") for name, frame in case.frames.items()} == {
        "load": {"area:North": [100, 95, 90, 105], "bus:Ærø": [120.5, 118, 115, 125]},
        "load_actual": {"North": [101.5, 96, 90.5, 104], "South": [121, 117, 116, 126]},
        "wind_forecast": {"hill": [50, 55, 60, 40], "roof": [0, 2, 4, 6]},
        "wind_actual": {"hill": [45, 62, 58, 30.5], "roof": [0, 1, 5, 7]},
        "availability": {"gas": [150, 150, 140, 130], "smelter": [15, 15, 10, 12]},
        "line_availability": {"link": [1, 1, 0.5, 0.75]},
        "scenarios": {"probability": [0.25, 0.5, 0.25], "hill": [0.4, 0.7, 0.9], "roof": [0.1, 0.3, 0.4]},
        "correlation": {"hill": [1, -0.2], "roof": [-0.2, 1]},
    }


def leaves(table, path=()):
    for key, value in table.items():
        yield from leaves(value, (*path, key)) if isinstance(value, dict) else [((*path, key), value)]


def test_settings(case):
    written = tomllib.loads((STORED / "case.toml").read_text(encoding="utf-8"))
    del written["format"], written["files"]
    assert dict(leaves(written)).items() <= dict(leaves(case.settings.model_dump())).items()


def test_it_runs():
    hours = run(STORED).hours
    assert len(hours) == 3 * 2
    assert hours["total"].gt(0).all()

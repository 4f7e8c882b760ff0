"""Designs from outside the package, and the check that their authors run."""

import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from trading_cases import one_bus, unit

from tieline.markets import MarketError
from tieline.markets.designs import Cooptimized
from tieline.simulations import InputError, check_design, list_designs, run

EXAMPLE = Path(__file__).parents[3] / "examples" / "energy_first.py"


def test_the_example_design_conforms():
    assert check_design(f"{EXAMPLE}:EnergyFirst") is None


def test_the_example_design_buys_reserve_from_what_energy_leaves():
    units = [unit("cheap", 100, 10, up=(50, 1)), unit("dear", 100, 30, up=(50, 2))]
    costs = run(one_bus(units, 90, needs=(20, 0)), f"{EXAMPLE}:EnergyFirst", hours=1).costs
    assert list(costs.loc["energy-first"]) == pytest.approx([900, 10 * 1 + 10 * 2, 0, 930])


@pytest.fixture
def installed(tmp_path, monkeypatch):
    shutil.copy(EXAMPLE, tmp_path / "their_designs.py")
    (tmp_path / "their_broken.py").write_text("import not_installed_anywhere\n")
    info = tmp_path / "theirs-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: theirs\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(
        "[tieline.designs]\ntheirs = their_designs:EnergyFirst\nbroken = their_broken:Design\n"
    )
    monkeypatch.syspath_prepend(tmp_path)


def test_an_installed_design_is_listed_and_runs(installed):
    assert list_designs().loc["theirs", "description"].startswith("Energy has all of each tie-line")
    totals = run("two-area", ["theirs", f"{EXAMPLE}:EnergyFirst"], hours=2).costs["total"]
    assert totals["theirs"] == totals["energy-first"]


def test_a_design_that_fails_to_load_says_why(installed):
    assert "No module named 'not_installed_anywhere'" in list_designs().loc["broken", "error"]
    with pytest.raises(InputError, match=r"broken failed to load.*not_installed_anywhere"):
        run("two-area", "broken")


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("sequental", "did you mean 'sequential'"),
        (f"{EXAMPLE}", "name the class too"),
        (f"{EXAMPLE}:Missing", "no attribute 'Missing'"),
        (f"{EXAMPLE}:Market", "not a subclass of Design"),
        ("absent.py:Mine", "No such file"),
    ],
)
def test_a_wrong_name_is_explained(name, cause):
    with pytest.raises(InputError, match=cause):
        run("two-area", name)


FAULTS = {
    "power does not balance": lambda s: replace(s, output_mw=0.9 * s.output_mw),
    "flow exceeds the capacity": lambda s: replace(s, flow_mw=s.flow_mw + 1000),
    "up reserve is outside the offer": lambda s: replace(
        s, reserves=replace(s.reserves, up_mw=s.reserves.up_mw + 1)
    ),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_design_fails_the_check_and_stops_a_run(fault):
    class Faulty(Cooptimized):
        def clear(self, market):
            return FAULTS[fault](super().clear(market))

    with pytest.raises(AssertionError, match=fault):
        check_design(Faulty)
    with pytest.raises(MarketError, match="Faulty, hour 0"):
        run("two-area", Faulty, hours=1)

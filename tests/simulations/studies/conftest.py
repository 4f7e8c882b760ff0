import json
import warnings
from importlib import import_module
from pathlib import Path

import pytest

from tieline.agents import Generator, WindFarm
from tieline.networks import Bus, Line, Network
from tieline.simulations import Case, TielineWarning, save_case
from tieline.simulations.cli import main


@pytest.fixture(scope="session")
def case():
    """Two small areas. With no share of the link, the sequential design lacks reserve at high wind."""
    network = Network(
        [Bus(name=area, area=area, load_mw=100) for area in "AB"],
        [Line(name="link", from_bus="A", to_bus="B", kind="hvdc", capacity_mw=60)],
    )
    units = [
        Generator(
            name=name,
            bus=name[0],
            technology=name[2:],
            capacity_mw=120,
            price=price,
            reserve_up_mw=reserve,
            reserve_down_mw=reserve,
            reserve_up_price=price / 10,
            reserve_down_price=price / 10,
        )
        for name, price, reserve in (("A-coal", 20, 10), ("A-gas", 35, 20), ("B-gas", 30, 90))
    ]
    farm = WindFarm(name="farm", bus="A", capacity_mw=40, alpha=4, beta=4)
    return Case(name="small", network=network, assets=[*units, farm]).with_settings(
        {"scenarios": 12, "expectation.draws": 8}
    )


@pytest.fixture(scope="session")
def case_folder(case, tmp_path_factory):
    save_case(case, folder := tmp_path_factory.mktemp("cases") / "small")
    return folder


@pytest.fixture(scope="session")
def plugins():
    return Path(__file__).with_name("troubled_designs.py")


@pytest.fixture
def quiet():
    """For tests whose rows fail on purpose."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", TielineWarning)
        yield


@pytest.fixture
def no_report(monkeypatch):
    """Drawing takes longer than these sweeps do."""
    import_module("tieline.simulations.commands.report")  # First, so that it keeps the real writer.
    monkeypatch.setattr("tieline.simulations.reports.sweep_page.write_sweep_report", lambda *_: None)


@pytest.fixture
def command(capsys):
    """Gives the exit status, standard output (parsed, with --json) and standard error."""

    def call(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(list(map(str, arguments)))
        out, err = capsys.readouterr()
        return stop.value.code, json.loads(out) if "--json" in arguments else out, err

    return call

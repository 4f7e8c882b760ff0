"""What `tieline check` shows of a case, and what it objects to beyond loading."""

import json

import pytest

from tieline.simulations import InputError, check_case
from tieline.simulations.cli import main

FILES = {
    "case.toml": 'format = 1\n[files.load]\ntimezone = "Europe/Oslo"\nunit = "MWh"\n',
    "buses.csv": "bus,area\nn,N\ns,S\n",
    "lines.csv": "line,from_bus,to_bus,kind,capacity_mw,reverse_capacity_mw\nlink,n,s,hvdc,40,30\n",
    "generators.csv": "generator,bus,capacity_mw,price\ncoal,n,200,20\n",
    "wind_farms.csv": "wind_farm,bus,capacity_mw,alpha,beta\nw,n,25,2,2\n",
    "load.csv": "time,N,S\n2025-02-03 00:00,50,20\n2025-02-03 00:30,50,20\n"
    "2025-02-03 01:00,60,30\n2025-02-03 01:30,70,30\n",
}


@pytest.fixture
def folder(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def printed(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main(["check", *map(str, arguments)])
    assert stop.value.code == 0
    return capsys.readouterr().out


def test_it_prints_what_it_understood(folder, capsys):
    lines = [" ".join(line.split()) for line in printed(capsys, folder).splitlines()]
    assert "load (load.csv): 2025-02-03 00:00+01:00 to 2025-02-03 01:00+01:00, Europe/Oslo" in lines
    assert "N 30 min MWh MW 2 100.00 115.00 130.00 230" in lines
    assert lines[-3:] == [
        "N 130 200 25 0 0 30",
        "S 60 0 0 0 0 40",
        "Peak load exceeds all of these together in S.",
    ]


def test_json_has_the_same_and_the_settings_apply_to_supply(folder, capsys):
    found = json.loads(printed(capsys, folder, "--json", "--set", "load.scale=2"))
    assert [(row["column"], row["sum_mwh"], row["peak"]) for row in found["series"]] == [
        ("N", 230, 130),
        ("S", 100, 60),
    ]
    assert (found["areas"], found["supply"]["S"]["peak_load_mw"]) == (2, 120)


def test_it_objects_to_an_empty_table_of_generators(folder):
    (folder / "generators.csv").write_text("generator,bus,capacity_mw,price\n")
    with pytest.raises(InputError, match=r"generators.csv: found no generators"):
        check_case(folder)


def test_it_objects_to_an_island_with_load_and_no_supply(folder):
    with pytest.raises(InputError, match="bus 's': an island with up to 60 MW of load and no supply"):
        check_case(folder, settings={"network.link_capacity_mw": 0})

"""All problems at once, by file, row and column; limits; and that a case runs no code."""

import json
import re
import time
import zipfile

import pytest

from tieline.simulations import InputError, TielineWarning, limits, load_case
from tieline.simulations.cli import main

BROKEN = {
    "case.toml": "format = 1\n[market]\nreserve_shar = 0.2\nvalue_of_lost_load = -5\n",
    "generators.csv": "generator,bus,capacity_mw,price,reserve_upp_mw\n"
    "coal,nort,200,20,0\ngas,south,-200,50,0\n\ngas,south,10,NaN,0\n",
    "scenarios.csv": "probability,w1,w2\n0.5,0.1,0.2\n0.4,1.3,0.2\n",
    "correlation.csv": "wind_farm,w1,w2\nw1,1,0.5\nw2,0.4,1\n",
    "load.csv": "time,N,S\n2024-01-01 00:00,1,2\n2024-01-01 01:00,n/e,2\n",
}
PROBLEMS = [
    r"case.toml, market.reserve_shar: unknown key; did you mean 'market.reserve_share'",
    r"case.toml, market.value_of_lost_load: found -5; expected more than 0",
    r"generators.csv, column reserve_upp_mw: unknown column; did you mean 'reserve_up_mw'",
    r"generators.csv, row 2, column bus: unknown bus 'nort'; did you mean 'north'",
    r"generators.csv, row 3, column capacity_mw: found -200; expected at least 0",
    r"generators.csv, row 5, column price: found 'NaN'; expected a number",
    r"generators.csv, row 5, column generator: duplicate name 'gas', .* generators.csv, row 3",
    r"scenarios.csv, row 3, column w1: found 1.3; expected 0 to 1",
    r"scenarios.csv, column probability: the probabilities sum to 0.9; expected 1",
    r"correlation.csv, row 3, column w1: found 0.4; expected 0.5, as the matrix must be symmetric",
    r"load.csv, row 3, column N: no value \(n/e\) at 2024-01-01 01:00",
]
THREE_FARMS = "wind_farm,bus,capacity_mw,alpha,beta\n" + "".join(f"{n},north,9,2,2\n" for n in "abc")


def command(*arguments):
    with pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    return stop.value.code


@pytest.mark.parametrize("name", ["check", "run", "evaluate", "coverage"])
def test_every_command_lists_every_problem_once(folder, capsys, name):
    assert command(name, folder(BROKEN), "--json") == 2
    printed = capsys.readouterr()
    found = json.loads(printed.out)["problems"]
    assert [sum(bool(re.match(problem, line)) for line in found) for problem in PROBLEMS] == [1] * 11
    assert len(found) == len(PROBLEMS)
    assert printed.err.splitlines() == [f"error: {line}" for line in found]


def test_a_new_case_checks_and_is_not_overwritten(tmp_path, capsys):
    assert command("new", tmp_path / "mine") == 0
    assert command("check", tmp_path / "mine") == 0
    assert "No problems found in mine: 2 buses, 2 areas, 1 line, 64 generators" in capsys.readouterr().out
    assert command("new", "two-area-week", tmp_path / "mine") == 2
    assert not (tmp_path / "mine" / "load.csv").exists()


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"case.toml": "format = 2"}, "upgrade Tieline"),
        ({"case.toml": "format = 1\n[market]\nreserve_share = 0,2"}, "not valid TOML.*line 3"),
        ({"case.toml": "format = 1\n[requirements.areas.X]\nup_mw = 1\ndown_mw = 1"}, "unknown area 'X'"),
        ({"case.toml": "format = 1\n[files.load]\nfile = 'gone.csv'"}, "gone.csv: no such file"),
        ({"case.toml": "format = 1\n[wind]\nmodel = 'empirical'"}, "needs the series wind_actual"),
        ({"wind_forcast.csv": "time,w1\n0,1\n"}, "did you mean 'wind_forecast.csv'"),
        ({"wind_forecast.csv": "time,w1\n0,31\n"}, "row 2, column w1: found 31 at hour 0; expected 0 to 30"),
        ({"wind_forecast.csv": "time,w1\n0,1\n1,1\n", "load.csv": "time,N,S\n0,1,1\n"}, "the same hours"),
        ({"load.csv": "time,N,north\n0,1,1\n"}, "'north' already takes its load from column 'N'"),
        ({"offer_blocks.csv": "generator,mw,price\ngas,150,50\n"}, "they sum to 150 MW; expected .* 200 MW"),
        ({"lines.csv": "line,from_bus,to_bus,kind,capacity_mw\nl,north,south,AC,9\n"}, "needs a reactance"),
        (
            {"wind_farms.csv": THREE_FARMS, "correlation.csv": "a,b,c\n1,.9,.9\n.9,1,-.9\n.9,-.9,1\n"},
            "cannot all hold at once",
        ),
    ],
)
def test_problem(folder, files, cause):
    with pytest.raises(InputError, match=cause):
        load_case(folder(files))


@pytest.mark.parametrize(
    ("files", "doubt"),
    [
        (
            {"buses.csv": "bus,area\nnorth,DK1\nsouth,dk1\n"},
            "row 3, column area: 'dk1' and 'DK1' count as two",
        ),
        ({"load.csv": "time,N\n0,1\n"}, "no column covers bus 'south'"),
        ({"wind_actual.csv": "time,w1\n0,1\n"}, "no column for 'w2', whose output is drawn"),
        ({"case.toml": "format = 1\n[wind]\ntrain_until = 2020-01-01"}, "runs start at the first hour"),
        ({"prices.csv": "a,b\n"}, "prices.csv: not a file of the case"),
    ],
)
def test_a_likely_slip_warns(folder, files, doubt):
    with pytest.warns(TielineWarning, match=doubt):
        load_case(folder(files))


def test_a_correlation_matrix_is_read_by_name_in_any_order(folder):
    matrix = "c,b,a,wind_farm\n.3,1,.1,b\n.2,.1,1,a\n1,.3,.2,c\n"
    found = load_case(folder({"wind_farms.csv": THREE_FARMS, "correlation.csv": matrix})).correlation
    assert [found.loc[pair] for pair in [("a", "b"), ("a", "c"), ("b", "c")]] == [0.1, 0.2, 0.3]


def refuses_quickly(capsys, *arguments):
    command("check", "two-area")  # so that imports are not timed
    start = time.process_time()
    status = command(*arguments)
    return status == 2 and time.process_time() - start < 2 and "the limit is" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("files", "options"),
    [
        ({}, ["--hours", 10**12]),
        ({}, ["--episodes", 10**9]),
        ({}, ["--set", "wind.scenarios=1000000000"]),
        ({"load.csv": "time,N,S\n1900-01-01 00:00,1,1\n1900-01-01 01:00,1,1\n2200-01-01 00:00,1,1\n"}, []),
        ({"buses.csv": "bus,area\n" + "".join(f"{n},A\n" for n in range(limits.BUSES + 1))}, []),
        (
            {"buses.csv": "bus,area\nnorth,A\nsouth,A\n" + "".join(f"{n},A\n" for n in range(600))},
            ["--set", "wind.scenarios=20000"],
        ),
    ],
    ids=["hours", "episodes", "scenarios", "span of a series", "buses", "model size"],
)
def test_limit(folder, capsys, files, options):
    assert refuses_quickly(capsys, "run", folder(files), *options)


def test_a_file_that_is_too_large_is_not_read(folder, capsys):
    case = folder()
    with (case / "load.csv").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    assert refuses_quickly(capsys, "check", case)


def test_a_workbook_that_unpacks_too_large_is_not_opened(folder, capsys, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 10**6)
    case = folder()
    with zipfile.ZipFile(case / "load.xlsx", "w", zipfile.ZIP_DEFLATED) as book:
        book.writestr("xl/sharedStrings.xml", bytes(2 * 10**6))
    assert refuses_quickly(capsys, "check", case)


@pytest.mark.parametrize("name", ["mine.py:Mine", "mine:Mine", "mine.Mine", "mine"])
@pytest.mark.parametrize(
    "setting",
    [
        "[strategies.s]\nuse = '{}'",
        "[market]\npricing = '{}'",
        "[market]\nimbalance = '{}'",
        "[designs.'{}']",
    ],
)
def test_a_case_runs_no_code(folder, monkeypatch, setting, name):
    case = folder({"case.toml": "format = 1\n" + setting.format(name), "mine.py": "open('ran', 'w').close()"})
    monkeypatch.chdir(case)
    monkeypatch.syspath_prepend(case)
    assert command("check", ".") == command("evaluate", ".") == 2
    assert not (case / "ran").exists()

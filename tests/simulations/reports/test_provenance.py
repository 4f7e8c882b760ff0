"""A report's command repeats the run, or is not given."""

import json
import shlex
import tomllib

import pytest

from tieline.markets.designs import sequential
from tieline.simulations import load_case, run, save_case
from tieline.simulations.cli import main
from tieline.simulations.reports import run_page
from tieline.simulations.reports.provenance import recipe, settings_toml


@pytest.fixture(autouse=True)
def without_pages(monkeypatch):
    monkeypatch.setattr(run_page, "write_run_report", lambda results, path: path)


def repeat(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([*shlex.split(command)[1:], "--json"])
    return json.loads(capsys.readouterr().out)["designs"]


def test_the_command_of_a_bundled_case_repeats_it(tmp_path, capsys):
    settings = {
        "wind.penetration": 0.3,
        "wind.correlation": None,
        "lines.link.reserve_share": 0.4,
        "strategies.mine": {"use": "markup", "technology": "CCGT"},
    }
    case = load_case("two-area-week", settings=settings)
    results = run(case, "sequential", start=30, hours=2, seed=4, episodes=2, imbalance="dual", out=tmp_path)
    command = recipe(results.info).command
    assert command.startswith("tieline run two-area-week ")
    assert "--imbalance dual" in command
    assert repeat(command, capsys) == results.summary.to_dict("index")


def test_a_changed_case_is_not_passed_off_as_the_bundled_one(tmp_path, capsys):
    bundled = load_case("two-area")
    case = bundled.with_assets(bundled.assets[0].replace(price=1.0))
    results = run(case.with_settings({"reserve_share": 0.5}), "sequential", hours=2, out=tmp_path / "run")
    found = recipe(results.info)
    assert found.command.startswith("tieline run CASE ")
    save_case(case, tmp_path / "case")
    (tmp_path / "case" / "case.toml").write_text(settings_toml(results.info))
    assert tomllib.loads(settings_toml(results.info))["market"]["reserve_share"] == 0.5
    command = found.command.replace("CASE", shlex.quote(str(tmp_path / "case")))
    assert repeat(command, capsys) == results.summary.to_dict("index")


class Sequential(sequential.Sequential):
    """A user's design with the names of the built-in one."""

    name = "sequential"


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"designs": {"mine": "sequential"}}, "design mine"),
        ({"designs": {"sequential": "cooptimized"}}, "design sequential"),
        ({"designs": Sequential}, "not quite the built-in"),
        ({"designs": "sequential", "strategies": {"technology:CCGT": "markup"}}, "strategies"),
    ],
)
def test_no_command_is_given_where_none_would_be_true(tmp_path, options, reason):
    found = recipe(run("two-area", hours=1, out=tmp_path, **options).info)
    assert found.command is None
    assert reason in found.note

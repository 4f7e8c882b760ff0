import json

import pytest
from pytest import approx
from trading_cases import two_buses, unit

from tieline.agents import Learning, Markup, Truthful
from tieline.simulations import InputError, MarketModel, load_case, run, save_case
from tieline.simulations.cli import main

PLUGIN = '''
from tieline.agents import Strategy


class Flat(Strategy):
    """Asks one price for everything."""

    def __init__(self, *, price=33.0):
        self.price = price

    def offer(self, agent, gate):
        offer = agent.truthful_offer(gate)
        return offer.replace(blocks=tuple((mw, self.price) for mw, _ in offer.blocks))
'''


def fleet(**rules):
    assets = [
        unit("a", 100, 10, technology="Coal", owner="Acme"),
        unit("b", 100, 20, technology="Gas", owner="Bolt"),
        unit("c", 100, 30, bus="s", technology="Coal", owner="Bolt"),
        unit("d", 100, 40, bus="s", technology="Gas"),
    ]
    settings = {
        f"strategies.{name}.{key}": value for name, rule in rules.items() for key, value in rule.items()
    }
    return two_buses(assets, 75, 75, link={"capacity_mw": 500}, settings=settings)


def markups(case, strategies=None):
    agents = MarketModel(case, strategies=strategies).participants
    return {name: a.strategy.markup for name, a in agents.items() if not isinstance(a.strategy, Truthful)}


@pytest.mark.parametrize(
    ("key", "value", "chosen"),
    [("agent", "d", "d"), ("technology", "Coal", "ac"), ("area", "S", "cd"), ("owner", "Bolt", "bc")],
)
def test_each_selector_in_python_and_in_a_saved_case(key, value, chosen, tmp_path):
    expected = dict.fromkeys(chosen, 0.3)
    assert markups(fleet(), {f"{key}:{value}": Markup(markup=0.3)}) == expected
    save_case(fleet(), tmp_path / "case")
    with (tmp_path / "case" / "case.toml").open("a") as file:
        file.write(f'\n[strategies.rule]\nuse = "markup"\n{key} = "{value}"\nmarkup = 0.3\n')
    assert markups(load_case(tmp_path / "case")) == expected


def test_the_most_specific_rule_wins_whatever_the_order():
    rules = {"agent:c": 4, "all": 0, "owner:Bolt": 3, "area:S": 1, "technology:Coal": 2}
    for order in list(rules), list(rules)[::-1]:
        assert markups(fleet(), {s: Markup(markup=rules[s]) for s in order}) == {
            "a": 2,
            "b": 3,
            "c": 4,
            "d": 1,
        }


def test_a_cases_rule_needs_all_of_its_selectors():
    case = fleet(
        wide={"use": "markup", "technology": "Gas", "markup": 1},
        narrow={"use": "markup", "technology": "Gas", "area": "S", "markup": 2},
    )
    assert markups(case) == {"b": 1, "d": 2}


def test_a_rule_passed_in_wins_over_the_cases():
    case = fleet(one={"use": "markup", "agent": "a"}, two={"use": "markup", "agent": "d"})
    assert markups(case, {"area:N": "truthful"}) == {"d": 0.1}


def test_each_agent_gets_its_own_copy():
    given = Learning()
    model = MarketModel(fleet(), strategies={"all": given})
    assert len({id(given), *(id(agent.strategy) for agent in model.participants.values())}) == 5


@pytest.mark.parametrize(
    ("rules", "strategies", "message"),
    [
        ({}, {"technology:Cole": "markup"}, "none has technology 'Cole'; did you mean 'Coal'"),
        ({}, {"fuel:Coal": "markup"}, "selector 'fuel:Coal': expected all, or one of area:NAME"),
        ({}, {"all": "markups"}, "unknown strategy 'markups'; did you mean 'markup'"),
        ({}, Markup(), "found Markup; expected a dict"),
        (
            {"r": {"use": "markup", "area": "S", "owner": "Acme"}},
            None,
            "no agent has owner 'Acme' and area 'S'",
        ),
        ({"r": {"use": "markup", "markupp": 1}}, None, "unknown option 'markupp'"),
        ({"r": {"use": "markup"}, "s": {"use": "learning"}}, None, "both select 'a'"),
    ],
)
def test_a_bad_rule_is_refused(rules, strategies, message):
    with pytest.raises(InputError, match=message):
        MarketModel(fleet(**rules), strategies=strategies)


def test_a_strategy_from_a_file(tmp_path):
    (tmp_path / "mine.py").write_text(PLUGIN)
    results = run(fleet(), "cooptimized", hours=1, strategies={"owner:Bolt": f"{tmp_path}/mine.py:Flat"})
    assert results.buses["day_ahead_price"].tolist() == approx([33, 33])


def test_a_strategy_from_a_file_on_the_command_line(tmp_path, monkeypatch, capsys):
    """At 33, unit b loses its 50 MW to c, which costs 10 more."""
    (tmp_path / "mine.py").write_text(PLUGIN)
    save_case(fleet(), tmp_path / "case")
    arguments = ["run", "case", "--hours=1", "--design=cooptimized", "--strategy", "agent:b=mine.py:Flat"]
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", ["tieline", *arguments, "--json"])
    with pytest.raises(SystemExit, match="0"):
        main()
    assert json.loads(capsys.readouterr().out)["designs"]["cooptimized"]["total"] == approx(1000 + 50 * 30)


def test_an_installed_strategy_can_be_named_in_a_case(tmp_path, monkeypatch):
    (tmp_path / "flat_offers.py").write_text(PLUGIN)
    (info := tmp_path / "flat_offers-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: flat-offers\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[tieline.strategies]\nflat = flat_offers:Flat\n")
    monkeypatch.syspath_prepend(tmp_path)
    results = run(fleet(rule={"use": "flat", "agent": "b", "price": 26}), "cooptimized", hours=1)
    assert results.buses["day_ahead_price"].tolist() == approx([26, 26])

from dataclasses import replace

import pandas as pd
import pytest

from tieline.agents import Generator, Neighbour, Scarcity
from tieline.networks import Bus, Network
from tieline.simulations import Case, run


def prices(load_mw, strategy, start="2021-01-01 22:00", **series):
    """One unit of 100 MW at 30. The default start is late on a Friday."""
    times = pd.date_range(start, periods=len(load_mw), freq="h", tz="Asia/Tokyo")
    case = Case(
        network=Network([Bus(name="x", area="x")]),
        assets=[
            Generator(name="unit", bus="x", capacity_mw=100, price=30),
            Neighbour(name="abroad", bus="x"),
        ],
        load=pd.DataFrame({"x": load_mw}, times),
    )
    case = replace(case, **{name: pd.DataFrame(columns, times) for name, columns in series.items()})
    results = run(case, "cooptimized", strategies={"agent:unit": strategy})
    assert results.hours["energy"].sum() == pytest.approx(
        30 * results.agents.query("agent == 'unit'")["output_mw"].sum()
    )
    return results.buses["day_ahead_price"].tolist()


def test_the_markup_is_linear_between_its_points_and_level_beyond():
    assert prices([10, 60, 95], Scarcity(markups={0.9: 20, 0.5: -4})) == pytest.approx([26, 32, 50])


def test_tightness_counts_availability_and_fixed_exchanges():
    series = {"availability": {"unit": [50, 100, 100]}, "fixed_exchange": {"abroad": [0, 25, -10]}}
    assert prices([25, 50, 50], Scarcity(markups={0: 0, 1: 100}), **series) == pytest.approx([80, 70, 90])


def test_the_clock_is_the_cases_own_and_goes_round():
    strategy = Scarcity(by_hour={"2": 8, "22": 0}, weekend=-10)
    assert prices([50] * 4, strategy) == pytest.approx([30, 32, 24, 26])


def test_the_first_share_is_offered_for_less():
    assert prices([20, 30], Scarcity(stay_on_share=0.25, stay_on_discount=45)) == pytest.approx([-15, 30])


@pytest.mark.parametrize(
    "options",
    [
        {"markups": [1]},
        {"markups": {"high": 1}},
        {"by_hour": {24: 1}},
        {"stay_on_share": 2},
        {"stay_on_discount": -1},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=f"{next(iter(options))} must"):
        Scarcity(**options)

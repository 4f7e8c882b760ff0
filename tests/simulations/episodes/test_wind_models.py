"""The moving window, and the warning about a model that history contradicts."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tieline.agents import Generator, WindFarm
from tieline.networks import Bus, Network
from tieline.simulations import Case, InputError, TielineWarning, coverage, run
from tieline.simulations.episodes.system import System

WINDOW = {"model": "empirical", "window_hours": 400}


def case_of(hours=1000, *, concentration=50, bias_from=None, settings=WINDOW):
    """A farm whose output is a Beta with `alpha + beta` = 50 around its forecast. Hours are numbered."""
    rng = np.random.default_rng(0)
    forecast = rng.uniform(0.3, 0.7, hours)
    actual = rng.beta(50 * forecast, 50 * (1 - forecast))
    if bias_from is not None:
        actual[bias_from:] = np.maximum(actual[bias_from:] - 0.1, 0)
    farm = WindFarm(name="a", bus="x", capacity_mw=100, alpha=concentration / 2, beta=concentration / 2)
    gas = Generator(name="gas", bus="x", capacity_mw=500, price=40, reserve_up_mw=99, reserve_down_mw=99)
    return Case(
        network=Network([Bus(name="x", area="x", load_mw=300)]),
        assets=[farm, gas],
        wind_forecast=pd.DataFrame({"a": 100 * forecast}),
        wind_actual=pd.DataFrame({"a": 100 * actual}),
    ).with_settings(settings)


def dated(case, settings):
    times = pd.date_range("2020-01-01", periods=len(case.times), freq="h")
    series = {name: frame.set_axis(times) for name, frame in case.frames.items()}
    return replace(case, **series).with_settings(settings)


def becalmed(case, hours):
    actual = case.wind_actual.copy()
    actual.iloc[hours] = 0
    return replace(case, wind_actual=actual)


def table(case, hour, gate=None):
    return System(case).forecasts(hour, gate)[0].table_mw.tolist()


def test_a_window_forgets_a_bias_that_a_single_fit_keeps():
    case = dated(case_of(1200, bias_from=480), {"train_until": "2020-01-21"})
    assert coverage(case, start=900)["mean_error_mw"].iloc[0] == pytest.approx(0, abs=1)
    with pytest.warns(TielineWarning, match=r"MW too much of 'a'.*set wind.window_hours"):
        once = coverage(case.with_settings({"window_hours": None}), start=900)
    assert once["mean_error_mw"].iloc[0] == pytest.approx(-10, abs=1)


@pytest.mark.parametrize(("hour", "gate"), [(400, None), (447, None), (448, None), (460, 447), (495, 448)])
def test_no_hour_from_the_gate_on_is_used(hour, gate):
    case = case_of()
    assert table(becalmed(case, slice(gate or hour, None)), hour, gate) == table(case, hour, gate)


def test_the_window_is_the_hours_before_the_last_daily_mark():
    case = case_of()
    is_used = [table(becalmed(case, [past]), 460) != table(case, 460) for past in (47, 48, 447, 448)]
    assert is_used == [False, True, True, False]


def test_an_hour_is_the_same_wherever_the_run_starts():
    whole = run(case_of(), "cooptimized", start=410, end=430).hours
    late = run(case_of(), "cooptimized", start=427, end=430).hours
    columns = ["wind_forecast_mw", "reserve_up_mw", "total"]
    assert late[columns].to_numpy() == pytest.approx(whole[columns].to_numpy()[-4:])


def test_a_window_alone_sets_the_training_hours():
    assert coverage(case_of(410))["hours"].iloc[0] == 10
    with pytest.raises(InputError, match=r"wind\.window_hours: found 400; expected less than the 400 hours"):
        case_of(400)


@pytest.mark.parametrize(
    ("settings", "doubt"),
    [({"window_hours": 400}, "has no effect"), (WINDOW | {"window_hours": 48}, "window_hours leaves 48")],
)
def test_a_window_that_cannot_work_warns(settings, doubt):
    with pytest.warns(TielineWarning, match=doubt):
        System(case_of(settings=settings))


@pytest.mark.parametrize(("concentration", "fault"), [(4, "too wide"), (800, "too narrow")])
def test_history_that_contradicts_a_beta_warns(concentration, fault):
    with pytest.warns(TielineWarning, match=f"its interval for 'a' is {fault}"):
        System(case_of(concentration=concentration, settings={}))


@pytest.mark.parametrize(("hours", "concentration"), [(1000, 50), (1000, 35), (100, 4)])
def test_history_that_agrees_or_is_short_does_not_warn(hours, concentration):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        System(case_of(hours, concentration=concentration, settings={}))
    assert not caught

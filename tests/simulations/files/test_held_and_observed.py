"""Prices, which hold from one row to the next, and observations, which may have gaps."""

import numpy as np
import pandas as pd
import pytest

from tieline.simulations import InputError, TielineWarning, load_case, save_case
from tieline.simulations.files.conversion import ENERGY_PRICE
from tieline.simulations.files.options import ReadOptions
from tieline.simulations.files.pieces import Layout
from tieline.simulations.files.series import read_series

ZONE = "Europe/Berlin"
HOURS = pd.date_range("2025-03-28", "2025-04-02", freq="h", tz=ZONE, inclusive="left")


@pytest.fixture
def read(tmp_path):
    def series(rows, long_steps="held", hours=HOURS, header="time,gas", **options):
        (tmp_path / "p.csv").write_text("\n".join([header, *rows]), encoding="utf-8")
        layout = Layout({}, ENERGY_PRICE, long_steps, hours)
        found = read_series(tmp_path, [ReadOptions(file="p.csv", **options)], layout)
        if found.problems:
            raise InputError(*found.problems)
        return found.frame.iloc[:, 0]

    return series


@pytest.mark.parametrize(
    ("rows", "daily"),
    [
        (["2025-03-27,9", "2025-03-28,1", "2025-03-31,-2", "2025-04-01,3", "2025-04-02,9"], [1, 1, 1, -2, 3]),
        (["2025-02,9", "2025-03,1", "2025-04,2"], [1, 1, 1, 1, 2]),
        (["Apr 2025,2", "Mar 2025,1"], [1, 1, 1, 1, 2]),
        (["01.03.2025 - 31.03.2025,1", "01.04.2025 - 30.04.2025,2"], [1, 1, 1, 1, 2]),
        (["2024-01-01,9", "2025-01-01,1"], [1] * 5),
        (["2025-01-01,1"], [1] * 5),
    ],
)
def test_daily_and_monthly_prices_hold_on_the_cases_clock(read, rows, daily):
    prices = read(rows)
    assert list(prices.index) == list(HOURS)
    assert prices.tolist() == np.repeat(daily, [24, 24, 23, 24, 24]).tolist()


def test_short_periods_are_averaged_and_cut_to_the_cases_hours(read):
    rows = [
        f"{time.isoformat()},{n}" for n, time in enumerate(pd.date_range(HOURS[0], periods=8, freq="30min"))
    ]
    assert read(rows, hours=HOURS[1:3]).tolist() == [2.5, 4.5]
    with pytest.raises(InputError, match="no row from 2025-03-28 03:00"):
        read(rows)


def test_a_price_that_holds_too_long_warns_and_one_that_starts_late_is_refused(read):
    with pytest.warns(TielineWarning, match="row 3: holds until 2025-04-01 23:00"):
        assert read(["2025-03-28,1", "2025-03-29,2"]).iloc[-1] == 2
    with pytest.raises(InputError, match="no row from 2025-03-28 00:00"):
        read(["2025-04,1", "2025-05,2"])


def test_a_price_per_unit_of_energy_does_not_depend_on_the_step(read):
    with pytest.warns(TielineWarning, match="converted €/GJ to €/MWh"):
        prices = read(["0,10", "1,20"], hours=None, header="time,gas [€/GJ]", step_minutes=30)
    assert prices.tolist() == [54]


@pytest.mark.filterwarnings("ignore:.*converted")
@pytest.mark.parametrize(
    ("unit", "per_mwh"),
    [("GBp/therm", 34.1214), ("pence per therm", 34.1214), ("GBX/th", 34.1214), ("GBP/therm", 3412.14),
     ("Dollars per Million Btu", 341.214), ("$/Dth", 341.214), ("EUR cent/kWh", 1000), ("€ct/kWh", 1000),
     ("USc/kWh", 1000)],
)  # fmt: skip
@pytest.mark.parametrize("style", ["gas ({})", "gas {}"])
def test_a_price_in_words_or_in_hundredths(read, style, unit, per_mwh):
    prices = read(["0,100"], hours=None, header="time," + style.format(unit))
    assert prices.item() == pytest.approx(per_mwh, rel=1e-5)


@pytest.mark.parametrize(
    "header",
    ["oil ($/barrel)", "gas EUR/Nm3", "gas in $ per Mcf", "gas (Rappen per kWh)", "coal ($/metric ton)"],
)
def test_a_price_for_an_unknown_quantity_or_in_unknown_money_is_refused(read, header):
    with pytest.raises(InputError, match="found the unit"):
        read(["0,100"], hours=None, header=f"time,{header}")


@pytest.mark.parametrize(
    ("header", "rows", "options", "daily"),
    [
        ("Week ending", ["2025-03-23,9", "2025-03-30,1", "2025-04-06,2"], {}, [1, 1, 1, 2, 2]),
        ("Month ending", ["2025-03-31,1", "2025-04-30,2"], {}, [1, 1, 1, 1, 2]),
        ("date", ["2025-03-31,1", "2025-04-30,2"], {"stamps": "end"}, [1, 1, 1, 1, 2]),
        ("date", ["2025-02-28,1", "2025-03-31,2"], {"stamps": "start"}, [1, 1, 1, 2, 2]),
    ],
)
def test_weeks_and_months_dated_by_their_last_day(read, header, rows, options, daily):
    prices = read(rows, header=f"{header},gas", **options)
    assert prices.tolist() == np.repeat(daily, [24, 24, 23, 24, 24]).tolist()


def test_months_last_days_end_their_month_with_a_warning(read):
    with pytest.warns(TielineWarning, match="each date is a month's last day"):
        prices = read(["2025-02-28,9", "2025-03-31,1", "2025-04-30,2"])
    assert (prices.iloc[0], prices.iloc[-1]) == (1, 2)


def test_dates_that_may_start_with_a_two_digit_year_warn(read):
    with pytest.warns(TielineWarning, match="'25-03-24' is read as a day in 2024.*four digits"):
        read([f"25-03-{day},{day}" for day in range(24, 30)])
    assert read(["01.01.24,9", "01.01.25,1", "01.01.26,9"]).unique().tolist() == [1]


def test_observations_keep_their_gaps(read):
    found = read(["2025-03-28 00:00Z,1", "2025-03-28 02:00Z,", "2025-03-28 04:00Z,-3"], "gaps", None)
    np.testing.assert_array_equal(found, [1, np.nan, np.nan, np.nan, -3])
    with pytest.raises(InputError, match="steps of 1440 minutes"):
        read(["2025-03-27,1", "2025-03-28,2"], "gaps", None)


UNITS = (
    "generator,bus,capacity_mw,price,fuel,Efficiency (%),Emission factor (kg/MWh),Start cost (k€),Min up (h),"
)
UNITS += "Initial (h),must_run\ng,N,500,1,gas,50,200,2,4,-3,WAHR\nh,N,9,1,,,,,,,no\n"
TWO_HOURS = "time,N\n2025-03-31 23:00,100\n2025-04-01 00:00,120\n"


def test_a_case_with_prices_and_observations_loads_and_saves(given, tmp_path_factory):
    case = given.case(
        f'[files]\ntimezone = "{ZONE}"\nfill = "zero"',
        generators=UNITS,
        load=TWO_HOURS,
        fuel_price="date,Gas (€/GJ),CO2 [EUR/t]\n2025-03,10,70\n2025-04,5,80\n",
        price_actual="time,N\n2025-03-31 22:00,1\n2025-04-01 00:00,-3\n2025-04-01 01:00,\n",
    )
    unit = case.assets[0]
    assert (unit.efficiency, unit.emission_factor, unit.start_cost) == (0.5, 0.2, 2000)
    assert (unit.min_up_hours, unit.initial_hours, unit.must_run, case.assets[1].must_run) == (
        4,
        -3,
        True,
        False,
    )
    assert case.fuel_price.to_dict("list") == {"gas": [36, 18], "co2": [70, 80]}
    np.testing.assert_array_equal(case.price_actual["N"], [1, np.nan, -3, np.nan])
    save_case(case, folder := tmp_path_factory.mktemp("saved"))
    again = load_case(folder)
    assert (again.settings.market.currency, again.assets) == ("EUR", case.assets)
    assert again.price_actual.equals(case.price_actual)


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"fuel_price": "date,gas (€/t)\n2025-03,1\n"}, "found the unit €/t"),
        ({"fuel_price": "date,gas,co2 (€/MWh)\n2025-03,1,1\n"}, "found the unit €/MWh"),
        ({"fuel_price": "date,gas (USD/MMBtu)\n2025-03,1\n"}, "expected one currency"),
        ({"generators": UNITS.replace(",4,", ",4.5,")}, r"Min up \(h\): found 4.5; expected a whole number"),
        ({"generators": UNITS.replace("WAHR", "maybe")}, "found 'maybe'; expected true or false"),
    ],
)
def test_prices_and_commitment_at_fault(given, files, cause):
    with pytest.raises(InputError, match=cause):
        given.case(**{"generators": UNITS, "load": TWO_HOURS} | files)


def test_scenarios_by_the_hour(given, tmp_path_factory):
    rows = ["2025-04-01 00:00,a,1,0.3", "2025-03-31 23:00,a,0.5,0.1", "2025-03-31 23:00,b,0.5,0.2"]
    files = {"load": TWO_HOURS, "wind_farms": "wind_farm,bus,capacity_mw,alpha,beta\nw,N,50,2,2\n"}
    text = "\n".join(["time,scenario,probability,w", *rows])
    case = given.case(f'[files]\ntimezone = "{ZONE}"', scenarios=text, **files)
    assert list(case.scenarios["w"].items()) == list(zip(case.times[[0, 0, 1]], [0.1, 0.2, 0.3], strict=True))
    save_case(case, folder := tmp_path_factory.mktemp("saved"))
    assert load_case(folder).scenarios.equals(case.scenarios)
    with pytest.raises(InputError, match=r"row 2, column w: found 1\.3"):
        given.case(scenarios=text.replace("0.3", "1.3"))


def test_a_near_miss_of_a_newer_table_only_warns(given):
    given.case(neighbors="a,b\n")
    assert given.said == [
        "neighbors.csv: not a file of the case, so not read; did you mean 'neighbours.csv'?"
    ]

"""Prices, which hold from one row to the next, and observations, which may have gaps."""

import numpy as np
import pandas as pd
import pytest

from tieline.simulations import InputError, TielineWarning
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
        layout = Layout({}, ENERGY_PRICE, long_steps, ZONE)
        found = read_series(tmp_path, [ReadOptions(file="p.csv", **options)], layout, hours)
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


def test_observations_keep_their_gaps(read):
    found = read(["2025-03-28 00:00Z,1", "2025-03-28 02:00Z,", "2025-03-28 04:00Z,-3"], "gaps", None)
    np.testing.assert_array_equal(found, [1, np.nan, np.nan, np.nan, -3])
    with pytest.raises(InputError, match="steps of 1440 minutes"):
        read(["2025-03-27,1", "2025-03-28,2"], "gaps", None)

"""Zones in headers, times that end their period, numbered periods, and times in several columns."""

from itertools import pairwise

import pandas as pd
import pytest

from tieline.simulations import InputError

CHICAGO = 'timezone = "America/Chicago"\nday_first = false'


def table(header, stamps):
    return f"{header},N\n" + "".join(f"{stamp},{100 + n}\n" for n, stamp in enumerate(stamps))


def counts_from(load, first):
    return load.index[0] == pd.Timestamp(first) and load["N"].tolist() == list(range(100, 100 + len(load)))


@pytest.mark.parametrize(
    ("header", "utc"),
    [("HourUTC", 12), ("Minutes5UTC", 12), ("datetime_beginning_utc", 12), ("UTCTime", 12), ("Time GMT", 12),
     ("Time UTC+1", 11), ("Zeit (UTC+01:00)", 11), ("cet_cest_timestamp", 10), ("Time (CET)", 10),
     ("Zeit [MEZ]", 10), ("Time (America/New_York)", 16), ("datetime_beginning_ept", 16), ("Time (EET)", 9),
     ("Time (local)", 9), ("utctime", 12), ("Time (Z)", 12), ("Time (UTC\u22125)", 17)],
)  # fmt: skip
def test_a_zone_in_a_header_wins_over_the_setting(given, header, utc):
    load = given.load(table(header, ["2025-07-01 12:00", "2025-07-01 13:00"]), 'timezone = "Europe/Helsinki"')
    assert counts_from(load, f"2025-07-01 {utc}:00Z")


def test_a_setting_says_whether_cet_has_summer_time(given):
    text = table("Time (CET)", ["2025-07-01 12:00"])
    for zone, utc in {"Etc/GMT-1": 11, "Europe/Oslo": 10}.items():
        assert counts_from(given.load(text, f'timezone = "{zone}"'), f"2025-07-01 {utc}:00Z")
        assert not given.said
    given.case(load=text, load_actual=text.replace("CET", "EET"))
    assert "load.csv is in CET and load_actual.csv is in EET" in given.said[0]


def test_an_abbreviation_that_may_be_a_zone_warns(given):
    text = table("Time (JST)", ["2025-07-01 12:00"])
    given.load(text, 'timezone = "Europe/Oslo"')
    assert "JST may be a time zone, but the times are read as Europe/Oslo" in given.said[0]
    assert counts_from(given.load(text, 'timezone = "Asia/Tokyo"'), "2025-07-01 03:00Z")
    assert not given.said


@pytest.mark.parametrize("header", ["endtime", "Endzeit", "Sluttid", "Eindtijd", "Ora fine", "Loppuaika"])
def test_a_header_says_in_one_word_that_times_end_their_period(given, header):
    assert counts_from(given.load(table(header, ["2025-07-01 01:00", "2025-07-01 02:00"])), "2025-07-01")


@pytest.mark.parametrize(
    ("stamps", "first"),
    [
        (["2025021323", "2025021400"], "2025-02-13 22:00Z"),
        (["2025-02-13T23", "2025-02-14T00"], "2025-02-13 22:00Z"),
        (["1739487600", "1739491200"], "2025-02-13 23:00Z"),
        (["1739487600000", "1739491200000"], "2025-02-13 23:00Z"),
    ],
)
def test_an_hour_with_no_minutes_is_local_and_a_unix_time_is_utc(given, stamps, first):
    assert counts_from(given.load(table("t", stamps), 'timezone = "Europe/Oslo"'), first)


def test_numbers_that_only_look_like_times(given):
    text = "meter,time,MW\n1234567891,2025-02-13 23:00,100\n"
    assert given.load(text, 'name_column = "meter"\ncolumns = { N = "1234567891" }')["N"].tolist() == [100]
    load = given.load("N (W),time\n1739487600,2025-02-13 23:00\n")
    assert load["N"].to_dict() == {pd.Timestamp("2025-02-13 23:00"): pytest.approx(1739.4876)}


def test_offsets_with_no_zone_warn_where_days_matter(given):
    text = table("time", ["2025-07-01 00:00+10:00", "2025-07-01 01:00+10:00"])
    given.load(text)
    assert not given.said
    given.case("[market]\nhorizon_hours = 24", load=text)
    assert "the case's days and dates are UTC's" in given.said[0]
    given.case("[market]\nhorizon_hours = 24\n[files]\ntimezone = 'Australia/Brisbane'", load=text)
    assert not given.said


def test_a_column_of_zones(given):
    stamps = ["11/02/2025 00:00,EDT", "11/02/2025 01:00,EDT", "11/02/2025 01:00,EST"]
    assert counts_from(
        given.load(table("Time Stamp,Time Zone", stamps), "day_first = false"), "2025-11-02 04:00Z"
    )


@pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
@pytest.mark.parametrize(
    ("day", "ends", "first"),
    [
        ("03/09/2025", "01:00 02:00 04:00 05:00", "2025-03-09 06:00Z"),
        ("03/09/2025", "01:00 03:00 04:00 05:00", "2025-03-09 06:00Z"),
        ("11/02/2025", "01:00 02:00 02:00_DST 03:00", "2025-11-02 05:00Z"),
        ("11/02/2025", "01:00 01:00 02:00 03:00", "2025-11-02 05:00Z"),
    ],
)
def test_hours_ending_across_a_clock_change(given, day, ends, first, order):
    header, *rows = table(
        "Hour Ending", [f"{day} {end}".replace("_", " ") for end in ends.split()]
    ).splitlines()
    load = given.load("\n".join([header, *rows[::order]]), CHICAGO)
    assert len(load) == 4
    assert counts_from(load, first)


@pytest.mark.parametrize(
    ("day", "hours", "first"),
    [
        ("2025-03-09", [1, 2, *range(4, 25)], "2025-03-09 06:00Z"),
        ("2025-03-09", range(1, 24), "2025-03-09 06:00Z"),
        ("2025-11-02", [1, 2, *range(2, 25)], "2025-11-02 05:00Z"),
        ("2025-11-02", range(1, 26), "2025-11-02 05:00Z"),
    ],
)
def test_hour_numbers_follow_the_clock_or_count_on(given, day, hours, first):
    load = given.load(table("Date,HE", [f"{day},{hour}" for hour in hours]), CHICAGO)
    assert len(load) == len(hours)
    assert counts_from(load, first)


@pytest.mark.parametrize("per_hour", [2, 4])
@pytest.mark.parametrize(("day", "hours"), [("2025-03-30", 23), ("2025-06-01", 24), ("2025-10-26", 25)])
def test_numbered_periods(given, day, hours, per_hour):
    rows = "".join(f"{day},{n + 1},{100 + n // per_hour}\n" for n in range(hours * per_hour))
    load = given.load("Dag,Kvarter,N\n" + rows, 'timezone = "Europe/London"')
    assert len(load) == hours
    assert counts_from(load, pd.Timestamp(day, tz="Europe/London"))


def test_numbered_periods_that_shorten_overnight(given):
    rows = [f"2025-09-30,{n + 1},{100 + n}" for n in range(24)]
    rows += [f"2025-10-01,{n + 1},{(124 + n // 4) / 4}" for n in range(96)]
    assert counts_from(given.load("\n".join(["Fecha,Periodo,N (MWh)", *rows])), "2025-09-30")


@pytest.mark.parametrize(
    ("counts", "options", "cause"),
    [
        ([46, 48], "", "ends its day an hour early; if the clocks changed, set timezone"),
        ([50, 48], "", "past the end of its day; if the clocks changed, set timezone"),
        ([48, 48], 'timezone = "Europe/London"', "'2025-03-30 47' is past the end of its day"),
        ([8], "", "no day is complete.*\n.*files.load.*\n.*step_minutes"),
    ],
)
def test_numbered_periods_that_cannot_be_placed(given, counts, options, cause):
    stamps = [f"2025-03-{30 + day},{n + 1}" for day, count in enumerate(counts) for n in range(count)]
    with pytest.raises(InputError, match=cause):
        given.load(table("date,period", stamps), options)


@pytest.mark.parametrize(
    ("header", "style"),
    [
        ("Date,Heures", "{0:%F},{0:%H:%M}"),
        ("Godzina,Doba", "{0:%H:%M},{0:%d.%m.%Y}"),
        ("Date,Time", "{0:%Y%m%d},{0:%H%M}"),
        ("Date,Time", "{0:%F},{0:%H.%M}"),
        ("Zeit", "{0:%Y%m%d%H%M}"),
        ("time", "{0:%Y%m%d:%H%M}"),
        ("Year,Month,Day,Hour,Minute", "{0.year},{0.month},{0.day},{0.hour},{0.minute}"),
        ("Jour,Heure", "{0:%d/%m/%Y},{0:%Hh%M}"),
        ("Datum,Anfang,Ende", "{0:%d.%m.%Y},{0:%H:%M},{1:%H:%M}"),
        ("Päivä,Tunnit", "{0:%d.%m.%Y},{0:%H:%M}-{1:%H:%M}"),
        ("Day,Hours", "{0:%F},{0:%H} - {1:%H}"),
        ("Datum von,Datum bis", "{0:%d.%m.%Y %H:%M},{1:%d.%m.%Y %H:%M}"),
        ("Alku,Loppu", "{0:%F %H:%M},{1:%F %H:%M}"),
        ("End,Start", "{1:%F %H:%M},{0:%F %H:%M}"),
        ("From,To", "{0:%F %H:%M},{0:%F %H}:59"),
        ("Start date,Start time,End date,End time", "{0:%F,%H:%M},{1:%F,%H:%M}"),
        ("publishTime,startTime", "{1:%F %H}:07,{0:%F %H:%M}"),
        ("Interval end", "{1:%F %H:%M}"),
        ("Year,Month,Day,Hour", "{0:%Y,%m,%d,%H}"),
        ("interval", "{0:%FT%H:%M}/{1:%FT%H:%M}"),
        ("time", "{0:%F %H:%M}-{1:%H:%M}"),
    ],
)
def test_times_in_several_columns(given, header, style):
    times = pd.date_range("2025-02-03 22:00", periods=5, freq="h")
    load = given.load(table(header, [style.format(*pair) for pair in pairwise(times)]))
    assert len(load) == 4
    assert counts_from(load, times[0])


@pytest.mark.parametrize("other", ["Modified", "Forecast start", "Fetched"])
@pytest.mark.parametrize(
    ("header", "style"), [("time", "%F %H:%M"), ("date,hour", "%F,%H"), ("Zeit", "%F %H:%M")]
)
def test_other_columns_of_times_are_not_the_time(given, header, style, other):
    stamps = [
        f"{time:{style}},2025-03-01T0{time.hour}:00Z"
        for time in pd.date_range("2025-02-03", periods=3, freq="h")
    ]
    assert counts_from(given.load(table(f"{header},{other}", stamps)), "2025-02-03")


def test_two_columns_that_could_be_the_time(given):
    text = table("Time A,Time B", ["2025-02-03 01:00,2025-02-03 04:00"])
    with pytest.raises(InputError, match=r'\[files.load\]\n +time_column = "Time A"'):
        given.load(text)
    assert counts_from(given.load(text, 'time_column = "Time B"'), "2025-02-03 04:00")


@pytest.mark.parametrize("mark_ends", [False, True])
def test_a_step_that_changes_with_no_end_column(given, mark_ends):
    minutes = [0, 60, 120, 180, 195, 210, 225, 240]
    times = pd.Timestamp("2025-02-03") + pd.to_timedelta(minutes[1:] if mark_ends else minutes[:-1], "min")
    rows = [f"{time},{mwh}" for time, mwh in zip(times, [100, 101, 102, 25, 26, 26, 26], strict=True)]
    assert counts_from(
        given.load("\n".join(["time,N [MWh]", *rows]), 'stamps = "end"' * mark_ends), "2025-02-03"
    )
    assert "row 5: the step is taken to change here from 60 to 15 minutes" in given.said[0]


def test_the_step_can_be_stated(given):
    assert given.load("period,N (MWh)\n1,50\n2,51\n", "step_minutes = 30")["N"].to_dict() == {0: 101}


def test_missing_quarters_are_no_change_of_step(given):
    minutes = [0, 15, 30, 45, 60, 120, 180, 195, 210, 225]
    with pytest.raises(InputError, match="no row from 2025-02-03 01:15 to 2025-02-03 01:45"):
        given.load(table("time", pd.Timestamp("2025-02-03") + pd.to_timedelta(minutes, "min")))


def test_empty_rows_between_half_hours_are_no_gaps(given):
    text = "Date;Heures;N\n" + "".join(
        f"2025-02-03;00:{minute};{value}\n" for minute, value in {"00": 99, 15: "", 30: 101, 45: ""}.items()
    )
    assert counts_from(
        given.load(text + "Ces données sont fournies à titre indicatif seulement.\n"), "2025-02-03"
    )


def test_entsoe_dates_put_the_day_first(given):
    load = given.load(table("MTU (CET/CEST)", ["03/02/2025 00:00 - 03/02/2025 01:00"]))
    assert counts_from(load, "2025-02-02 23:00Z")


def test_a_midnight_that_ends_its_date_is_24_00(given):
    text = table("date,time", [f"2025-02-03,{hour % 24:02}:00" for hour in range(1, 25)])
    with pytest.raises(InputError, match=r'row 25, .* set stamps = "end"'):
        given.load(text)
    assert counts_from(given.load(text, 'stamps = "end"'), "2025-02-03")

"""Units and currencies in headers, notes and options, and sizes that suggest a missing unit."""

import re

import pandas as pd
import pytest

from tieline.simulations import InputError

FARM = "wind_farm,bus,capacity_mw,alpha,beta\nw,N,200,2,2\n"


def series(header, values, step="15min"):
    times = pd.date_range("2025-02-03", periods=len(values), freq=step)
    return f'time,"{header}"\n' + "".join(
        f"{time},{value}\n" for time, value in zip(times, values, strict=True)
    )


@pytest.mark.parametrize(
    ("header", "value"),
    [
        ("Load [MW]", 100), ("Load (GW)", 0.1), ("load_kw", 1e5), ("Last in kW", 1e5), ("Load (W)", 1e8),
        ("Load [MWh] Original resolutions", 25), ("ConsumptionMWh", 25), ("kWh", 25_000), ("Load/GW", 0.1),
        ("Load (avg. GW)", 0.1), ("Load (MWh/h)", 100), ("Load, MWh per quarter hour", 25),
        ("Load (GWh/d)", 2.4), ("Load (megawatt hours)", 25), ("Load (N) [GW]", 0.1), ("Load 2024 GW", 0.1),
        ("KW Moorburg", 100), ("Load (min)", 100), ("Ron", 100), ("Load (S)", 100), ("Load (actual)", 100),
        ("Actual Total Load [MW] - BZN|FI", 100), ("Kwh_total", 25_000), ("Load (ГВт)", 0.1),
        ("Load GWe", 0.1), ("Load MW-h", 25), ("LOADMWH", 25), ("loadmwh", 25),
        ("Last (Megawattstunden)", 25), ("Last in Megawattstunden", 25), ("Load in gigawatts", 0.1),
    ],
)  # fmt: skip
def test_a_unit_in_a_header_is_converted_and_told_once(given, header, value):
    load = given.load(series(header, [value] * 8), f'columns = {{ N = "{header}" }}')
    assert load["N"].tolist() == pytest.approx([100, 100])
    assert ["converted" in text for text in given.said] == [True] * (value != 100)


@pytest.mark.parametrize(
    "unit", ["EUR/MWh", "%", "°C", "m/s", "MVAr", "1000 MW", "MW/h", "MWh/fortnight", "万kW", "€"]
)
def test_a_unit_that_makes_no_sense_is_refused(given, unit):
    with pytest.raises(InputError, match=r"load.csv, column N \(.*: found the unit .*; expected MW"):
        given.load(series(f"N ({unit})", [1] * 4))


def test_a_name_that_looks_like_a_unit_is_a_name(given):
    case = given.case(buses="bus,area\nN,KW\nS,GW\n", load="time,KW,GW\n0,100,200\n")
    assert case.load.to_numpy().tolist() == [[100, 200]]


def test_the_unit_option_serves_where_the_header_has_none(given):
    assert given.load(series("N", [25] * 4), 'unit = "MWh"')["N"].tolist() == [100]
    assert given.load(series("N [MWh]", [25] * 4), 'unit = "MWh"')["N"].tolist() == [100]
    assert not given.said
    with pytest.raises(InputError, match=r'found the unit GW, but the options have unit = "kW"'):
        given.load(series("N [GW]", [1] * 4), 'unit = "kW"')
    with pytest.raises(InputError, match=r"files.load.unit: found 'horses'"):
        given.load(series("N", [1] * 4), 'unit = "horses"')


def test_a_note_gives_the_unit_and_zone_of_a_column_that_it_names(given):
    text = "# Units: time in UTC, local_time in Europe/Oslo, electricity in kW\ntime,local_time,electricity\n"
    text += "2025-02-03 00:00,2025-02-03 01:00,100000\n2025-02-03 01:00,2025-02-03 02:00,120000\n"
    load = given.load(text, 'columns = { N = "electricity" }\ntimezone = "Europe/Oslo"')["N"]
    assert load.to_dict() == {pd.Timestamp("2025-02-03 00:00Z"): 100, pd.Timestamp("2025-02-03 01:00Z"): 120}


def test_a_title_that_mentions_another_unit_or_zone_warns(given):
    given.load("All values in GW; times are UTC\n" + series("N", [10] * 4), 'timezone = "Europe/Oslo"')
    assert sorted(text.split(": ")[1][:11] for text in given.said) == ["mentions GW", "mentions an"]


@pytest.mark.parametrize("header", ["Zone 2 GW", "zone_2_GW"])
def test_a_header_that_could_hold_a_size_or_a_unit_warns(given, header):
    assert given.load(series(header, [9] * 4), f'columns = {{ N = "{header}" }}')["N"].tolist() == [9]
    assert "mentions GW, but the values are read as MW" in given.said[0]


def test_an_emission_factor_for_the_output_warns(given):
    header = "generator,bus,capacity_mw,price,fuel,efficiency,emission_factor (t/MWh_el)"
    given.case("[fuels]\ngas = 20", generators=f"{header}\ng,N,500,10,gas,0.5,0.4\n")
    assert "it is read for a MWh of fuel" in given.said[0]


def test_a_long_table_may_have_a_column_of_units(given):
    text = "time,zone,value,Unit\n0,N,0.1,GW\n0,S,200,MW\n"
    assert given.load(text, 'name_column = "zone"').to_dict("list") == {"N": [100], "S": [200]}
    with pytest.raises(InputError, match="expected one known unit"):
        given.load(text + "1,N,100,MW\n1,S,200,MW\n", 'name_column = "zone"')


def test_a_row_of_units_continues_the_header(given):
    case = given.case(
        '[files.load]\ncolumns = { N = "Load" }',
        load="Date (UTC),Load\n,Power (GW)\n2025-02-03 00:00,0.1\n",
        generators="generator,bus,capacity,Price per kWh\n,,GW,\ng,N,0.5,0.02\n",
    )
    assert (case.load["N"].tolist(), case.assets[0].capacity_mw, case.assets[0].price) == ([100], 500, 20)


def test_shares_of_capacity(given):
    assert given.case(wind_farms=FARM, wind_forecast="time,w (%)\n0,25\n").wind_forecast["w"].tolist() == [50]
    case = given.case('[files.wind_forecast]\nunit = "share"', wind_forecast="time,w\n0,0.25\n")
    assert case.wind_forecast["w"].tolist() == [50]


def test_units_in_a_table_of_records(given):
    header = (
        "Generator,Bus,Capacity (GW),Price (ct/kWh),Ramp [MW/min],Outage rate (%),Repair (days),minimum_kw"
    )
    (unit,) = given.case(generators=f"{header}\ng,N,1.1,4.5,2,0.7,2,5000\n").assets
    found = unit.capacity_mw, unit.price, unit.ramp_mw_per_hour, unit.outage_rate, unit.repair_hours
    assert (*found, unit.minimum_mw) == (1100, 45, 120, 0.007, 48, 5)
    assert len(given.said) == 1


@pytest.mark.parametrize(
    "header", ["capacity (MWh),price", "capacity_mw,price (€/t)", "capacity_mw (kW),price (MW)"]
)
def test_a_record_unit_that_makes_no_sense_is_refused(given, header):
    with pytest.raises(InputError, match="found the unit"):
        given.case(generators=f"generator,bus,{header}\ng,N,1,1\n")


@pytest.mark.parametrize(
    ("header", "stated", "currency"),
    [("Price (€/MWh)", None, "€"), ("price_eur_per_mwh", None, "EUR"), ("Price [EUR/MWh]", "€", "€"),
     ("Price (kr/MWh)", "DKK", "DKK"), ("Price ($/MWh)", "AUD", "AUD"), ("Price ZAR/MWh", None, "ZAR"),
     ("price", None, "$")],
)  # fmt: skip
def test_a_case_takes_the_currency_of_its_headers(given, header, stated, currency):
    options = f'[market]\ncurrency = "{stated}"' if stated else ""
    case = given.case(options, generators=f"generator,bus,capacity_mw,{header}\ng,N,100,10\n")
    assert (case.settings.market.currency, case.assets[0].price) == (currency, 10)


def test_a_column_of_currencies_counts(given):
    files = {
        "generators": "generator,bus,capacity_mw,price,fuel,efficiency\ng,N,500,0,gas,0.5\n",
        "load": "time,N\n0,100\n",
        "fuel_price": "time,gas,Currency\n0,20,GBP\n",
    }
    options = '[files.fuel_price]\ncolumns = { gas = "gas" }\n'
    assert given.case(options, **files).settings.market.currency == "GBP"
    with pytest.raises(InputError, match=r"found prices in GBP, but market.currency has EUR"):
        given.case(options + '[market]\ncurrency = "EUR"', **files)


def test_currencies_must_agree(given):
    units = "generator,bus,capacity_mw,Price (€/MWh)\ng,N,100,10\n"
    with pytest.raises(InputError, match=r"found prices in €, but market.currency has \$"):
        given.case('[market]\ncurrency = "$"', generators=units)
    with pytest.raises(InputError, match="expected one currency"):
        given.case(generators=units, flexible_demand="demand,bus,demand_mw,Price (DKK/MWh)\nd,N,5,99\n")


@pytest.mark.parametrize(
    ("files", "doubt"),
    [
        ({"wind_forecast": "time,w\n0,0.3\n1,0.9\n"}, 'its capacity is 200 MW; .*unit = "share"'),
        ({"wind_forecast": "time,w\n0,0.1\n1,0.15\n"}, 'unit = "GW"'),
        ({"load": "time,N\n0,0.4\n"}, 'all plants together have 700 MW; .*unit = "GW"'),
        ({"load": "time,N\n0,400000\n"}, 'unit = "kW"'),
        ({"load": "time,N\n0,400\n", "load_actual": "time,N\n0,101\n"}, "but its forecast 400 MW"),
        (
            {"load": series("N", [300, 310, 9999, 320, 310, 305], "h")},
            "row 4, column N: 9,999 MW at .* 02:00",
        ),
        ({"load": series("N", [300, 310, 0, 320, 310, 305], "h")}, "row 4, column N: 0 MW .*valid_range"),
    ],
)
def test_a_size_that_is_far_off_warns(given, files, doubt):
    given.case(wind_farms=FARM, **files)
    assert len(given.said) == 1
    assert re.search(doubt, given.said[0])


def test_values_outside_the_valid_range_are_gaps(given):
    text = series("N", [300, 9999, 320], "h")
    with pytest.raises(InputError, match=r"row 3, column N: no value \(9999 is outside valid_range\)"):
        given.load(text, "valid_range = [100, 500]")
    assert given.load(text, 'valid_range = [100, 500]\nfill = "linear"')["N"].tolist() == [300, 310, 320]


def test_a_title_over_records_that_mentions_another_unit_warns(given):
    given.case(generators="Prices in ct/kWh\ngenerator,bus,capacity_mw,price\ng,N,100,4\n")
    assert "row 1: mentions ct/kWh, but the values are read as $/MWh" in given.said[0]

"""Long tables, sums, several files, comments, and errors that show the options to use."""

import textwrap

import pytest

from tieline.simulations import InputError, load_case

LONG = "time,Zone,Use,Import\n1,S,220,-4\n1,N,120,3\n0,N,100,1\n0,S,200,-2\n"
BY_YEAR = "[[files.load]]\nfile = 'a.csv'\n[[files.load]]\nfile = 'b.csv'\n"


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ('value_column = "Use"', {"N": [100, 120], "S": [200, 220]}),
        ('value_column = "Use"\ncolumns = { N = "S" }', {"N": [200, 220]}),
        ('value_column = "Use"\ncolumns = { N = ["N", "S"] }', {"N": [300, 340]}),
        ('value_column = ["Use", "-Import"]', {"N": [99, 117], "S": [202, 224]}),
        ('value_column = "Import"\ncolumns = { S = "-S" }', {"S": [2, 4]}),
    ],
)
def test_a_long_table(given, options, expected):
    assert given.load(LONG, f'name_column = "Zone"\n{options}').to_dict("list") == expected


def test_names_in_two_columns(given):
    text = "time,Area,Type,MW\n0,A,Homes,100\n0,A,Mills,20\n0,B,Homes,n/e\n"
    options = 'name_column = ["Area", "Type"]\ncolumns = { N = ["A Homes", "A Mills"] }'
    assert given.load(text, options)["N"].tolist() == [120]


def test_each_term_of_a_sum_is_filled_by_itself(given):
    load = given.load("time,a,b\n0,100,\n1,120,5\n", 'columns = { N = ["a", "-b"] }\nfill = "zero"')
    assert load["N"].tolist() == [100, 115]


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (LONG + "2,N,1,1\n", "", "load.csv: no row for S at hour 2"),
        (LONG + "1,N,1,1\n", "", "row 6, column time: '1' is repeated"),
        (LONG + "2,,1,1\n", "", "row 6, column Zone: found nothing"),
        (LONG + "2,N (MW),1,1\n", "", "are one name"),
        (LONG, "columns = { N = 'North' }", "column Zone: no row has 'North'"),
    ],
)
def test_a_long_table_at_fault(given, text, options, cause):
    with pytest.raises(InputError, match=cause):
        given.load(text, f'name_column = "Zone"\nvalue_column = "Use"\n{options}')


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (LONG, {"N": [100, 120], "S": [200, 220]}),
        ("time,Zone,Use\n0,BZN|N,100\n0,BZN|S,200\n", {"N": [100], "S": [200]}),
        ("time,Area,Load N [MW]\n0,BZN|N,100\n", {"N": [100]}),
        ("time,Load of S,Load of N\n0,200,100\n", {"N": [100], "S": [200]}),
    ],
)
def test_an_error_shows_the_lines_that_read_the_file(given, text, expected):
    with pytest.raises(InputError) as refusal:
        given.load(text)
    lines = textwrap.dedent(str(refusal.value).partition("for example:")[2])
    assert given.case(lines, load=text).load.to_dict("list") == expected


def test_files_by_zone_and_by_year_each_have_their_own_options(given):
    options = BY_YEAR + "unit = 'GW'\n[[files.load]]\nfile = 'c.csv'\ncolumns = { S = 'Total' }"
    case = given.case(
        options, a="time,N\n0,100\n1,110\n", b="time,N\n1,.11\n2,.12\n", c="time,Total\n0,1\n1,2\n2,3"
    )
    assert case.load.to_dict("list") == {"N": [100, 110, 120], "S": [1, 2, 3]}


def test_a_gap_between_files_is_reported_or_filled_across_them(given):
    files = {"y1": "time,N\n0,100\n1,\n", "y2": "time,N\n3,130\n"}
    with pytest.raises(InputError, match=r"y1.csv: no row at hour 2.*\n.*y1.csv, row 3, column N: no value"):
        given.case("[files.load]\nfile = 'y*.csv'", **files)
    case = given.case("[files.load]\nfile = 'y*.csv'\nfill = 'linear'", **files)
    assert case.load["N"].tolist() == [100, 110, 120, 130]


def test_each_file_fills_its_own_gaps(given):
    files = {"a": "time,N\n0,100\n1,\n2,120\n", "b": "time,N\n3,130\n4,\n5,150\n"}
    options = "[[files.load]]\nfile = 'a.csv'\nfill = 'linear'\n[[files.load]]\nfile = 'b.csv'\n"
    load = given.case(options + "fill = 'previous'", **files).load["N"]
    assert load.tolist() == [100, 110, 120, 130, 130, 150]
    with pytest.raises(InputError, match=r"b.csv, row 3, column N: no value"):
        given.case(options, **files)


def test_an_override_reaches_every_file(given):
    given.case(BY_YEAR, a="time,N\n0,100\n", b="time,N\n1,120\n")
    assert load_case(given.path, settings={"files.load.unit": "GJ/h"}).load["N"].sum() == pytest.approx(
        220 / 3.6
    )


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        (
            "time,N\n2025-01-01 00:00,7\n",
            r"b.csv, row 2, column N: found 7 at .*, but a.csv, row 2, .* has 100",
        ),
        ("time,N\n2025-01-01 01:00Z,7\n", "b.csv: has times with a zone, but a.csv has times with no zone"),
        ("time,N\n2025-01-01 01:00,1e9\n", "b.csv, row 2, column N: found 1000000000"),
        ("time,S\n2025-01-01 01:00,7\n", r"a.csv: no row at 2025-01-01 01:00.*under \[\[files.load\]\]"),
    ],
)
def test_files_that_do_not_fit_together(given, second, cause):
    with pytest.raises(InputError, match=cause):
        given.case(BY_YEAR, a="time,N\n2025-01-01 00:00,100\n", b=second)


@pytest.mark.parametrize(
    "options",
    [
        "[[files.buses]]\n[[files.buses]]",
        "[files.buses]\nunit = 'kW'",
        "[files.buses.columns]\nbus = ['a', 'b']",
    ],
)
def test_options_of_a_series_are_refused_for_other_tables(given, options):
    with pytest.raises(InputError, match="is for a series, which buses is not"):
        given.case(options)


@pytest.mark.parametrize(
    "comment",
    ['# {"a": {"b": "c", "d": 1}, "e": "f"}', '# an odd quote, " here', "# 55.6,12.5", "# a;b;c;d", "#",
     "# time,N", "#one,two,three,four", "# old, and, since, removed", "# line\n" * 80 + "#"],
    ids=range(9),
)  # fmt: skip
def test_comments_may_hold_anything(given, comment):
    case = given.case(
        load=f"{comment}\ntime,N\n2025-02-03 00:00,100\n{comment}\n2025-02-03 01:00,120\n{comment}",
        generators=f"{comment}\ngenerator,bus,capacity_mw,price\n{comment}\ng,N,500,10\n",
    )
    assert (case.load["N"].tolist(), len(case.assets), given.said) == ([100, 120], 1, [])


def test_a_name_or_header_may_start_with_a_hash(given):
    units = "generator,bus,capacity_mw,price\ng,N,500,10\n#2,N,5,10\n# old,N,5,10\n"
    case = given.case(generators=units, load="# time,N\n0,100\n")
    assert [unit.name for unit in case.assets] == ["# old", "#2", "g"]
    assert given.said == ["generators.csv, row 4: read as data named '# old'; delete the row to leave it out"]
    with pytest.raises(InputError, match="row 3, column capacity_mw: found 'five'"):
        given.case(generators=units.replace("#2,N,5", "#2,N,five"))

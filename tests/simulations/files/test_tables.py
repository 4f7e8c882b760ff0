"""Each way that people save a table gives the clean file's case, or a refusal that names the cause."""

from pathlib import Path

import openpyxl
import pytest

from tieline.agents.assets import Generator
from tieline.simulations import InputError, TielineWarning, load_case

CLEAN = "generator,bus,capacity_mw,price\n001,NA,1200.5,20.25\nÆrø,NA,80,-3\n"
UNITS = (
    Generator(name="001", bus="NA", capacity_mw=1200.5, price=20.25),
    Generator(name="Ærø", bus="NA", capacity_mw=80, price=-3),
)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
ROWS = [["generator", "bus", "capacity_mw", "price"], ["001", "NA", 1200.5, 20.25], ["Ærø", "NA", 80, -3]]


@pytest.fixture
def read(tmp_path):
    def units(content, options=""):
        (tmp_path / "case.toml").write_text(f"format = 1\n[files.generators]\n{options}\n", encoding="utf-8")
        (tmp_path / "buses.csv").write_text("bus,area\nNA,NA\n")
        if isinstance(content, openpyxl.Workbook):
            content.save(tmp_path / "generators.xlsx")
        else:
            (tmp_path / "generators.csv").write_bytes(
                content.encode() if isinstance(content, str) else content
            )
        return load_case(tmp_path).assets

    return units


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return book


FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "Excel's Unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "stated separator": "sep=;\n" + EUROPEAN,
    "decimal commas": EUROPEAN,
    "quoted decimal commas": CLEAN.replace("1200.5,20.25", '"1200,5","20,25"'),
    "thousands points": EUROPEAN.replace("1200,5", "1.200,5"),
    "thousands commas": CLEAN.replace("1200.5", '"1,200.5"'),
    "thousands spaces": EUROPEAN.replace("1200,5", "1\u00a0200,5"),
    "typographic minus": CLEAN.replace("-3", "\u22123"),
    "letter case and spaces": CLEAN.replace("generator,bus,capacity_mw", " GENERATOR , Bus,Capacity (MW) "),
    "title rows": "Our plants\nSource: the register, 2024\n\n" + CLEAN,
    "padded title row": "Our plants;;;\n;;;\n" + EUROPEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n  \n"),
    "trailing delimiters": CLEAN.replace("\n", ",,\n"),
    "pandas index": "," + CLEAN.replace("\n001", "\n0,001").replace("\nÆ", "\n1,Æ"),
    "remarks": "generator,Notes,bus,capacity_mw,price\n# old\n001,new,NA,1200.5,20.25\nÆrø,,NA,80,-3\n",
    "workbook": workbook(Sheet1=ROWS),
    "workbook with a cover": workbook(About=[["Our plants"]], Data=[["Plants"], [], *ROWS]),
}


@pytest.mark.parametrize("form", FORMS)
def test_form_gives_the_clean_result(read, form):
    assert read(FORMS[form]) == UNITS


def test_windows_1252_is_read_with_a_warning_that_the_option_ends(read):
    with pytest.warns(TielineWarning, match="read as Windows-1252.*Ærø"):
        assert read(EUROPEAN.encode("cp1252")) == UNITS
    assert read(EUROPEAN.encode("cp1252"), 'encoding = "cp1252"') == UNITS


def test_another_code_page_is_read_when_named(read):
    assert read(CLEAN.replace("Ærø", "Łódź").encode("cp1250"), 'encoding = "cp1250"')[1].name == "Łódź"


def test_a_workbook_number_shown_as_001_is_that_name(read):
    book = workbook(Sheet1=[ROWS[0], [1, *ROWS[1][1:]], ROWS[2]])
    book["Sheet1"]["A2"].number_format = "000"
    assert read(book) == UNITS


def test_columns_can_be_mapped_and_ignored(read):
    text = "Unit,bus,Pmax,price,Built\n001,NA,1200.5,20.25,1987\nÆrø,NA,80,-3,2003\n"
    options = 'columns = { generator = "Unit", capacity_mw = "Pmax" }\nignore_columns = ["Built"]'
    assert read(text, options) == UNITS


@pytest.mark.parametrize("mark", ".,")
def test_a_number_that_reads_two_ways_needs_the_decimal_option(read, mark):
    text = f"generator;bus;capacity_mw;price\ng;NA;1{mark}200;20\n"
    with pytest.raises(
        InputError, match=r"row 2, column capacity_mw: .* could be 1\.200 or 1200; set decimal"
    ):
        read(text)
    capacity = {decimal: read(text, f'decimal = "{decimal}"')[0].capacity_mw for decimal in ".,"}
    assert capacity == {decimal: 1.2 if decimal == mark else 1200 for decimal in ".,"}


REFUSALS = {
    "as the decimal mark throughout": EUROPEAN.replace("-3", "3.5"),
    "row 2: found 5 cells.*needs quotes": CLEAN.replace("20.25", "20,25"),
    "row 2, column price: found '20%'.*0.15 for 15%": CLEAN.replace("20.25", "20%"),
    "column #REF!": "generator,bus,capacity_mw,price,#REF!\n001,NA,1200.5,20.25,5\n",
    "row 3, column price: found '#DIV/0!'": CLEAN.replace("-3", "#DIV/0!"),
    "row 2: cannot be split": CLEAN.replace("001", '"001'),
    "row 3: not valid UTF-8": CLEAN.encode().replace(b"80", b"8\xff0"),
    "the file is empty": "",
    "save it as .xlsx or CSV": b"\xd0\xcf\x11\xe0 an old workbook",
    "not a readable .xlsx workbook": b"PK\x03\x04 cut short",
    "sheet 'A' or 'B'; set sheet": workbook(A=ROWS, B=ROWS),
    "a formula with no stored result": workbook(A=[*ROWS, ["g", "NA", "=C2*2", 1]]),
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_refusal_names_the_cause(read, cause):
    with pytest.raises(InputError, match=cause):
        read(REFUSALS[cause])


def test_merged_cells_are_not_read_as_empty(read):
    book = workbook(A=ROWS)
    book["A"].merge_cells("B2:B3")
    with pytest.raises(InputError, match="cells B2:B3: merged"):
        read(book)


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("cp1252", "Périmètre Tromsø Cádiz Logroño São_João Jyväskylä Forlì Straße Þórisvatn"),
        ("cp1250", "Łódź Bełchatów Połaniec"),
        ("cp1250", "Temelín Dětmarovice Počerady"),
        ("cp1250", "Kraków Gdańsk"),
        ("cp1250", "Cernavodă Porţile"),
        ("cp1251", "Козлодуй Марица"),
        ("cp1253", "Αθήνα Πτολεμαΐδα"),
        ("cp1257", "Rīga Pļaviņas Ķegums"),
    ],
)
def test_a_code_page_is_guessed_from_the_names(read, page, names):
    text = "generator,bus,capacity_mw,price\n" + "".join(f"{name},NA,1,1\n" for name in names.split())
    with pytest.warns(TielineWarning, match=f'set encoding = "{page}" to confirm'):
        assert [unit.name for unit in read(text.encode(page))] == sorted(names.split())


def test_a_guess_in_doubt_shows_the_other_reading(read):
    with pytest.warns(TielineWarning, match="gives 'Plzeò'.*\"cp1250\", which gives 'Plzeň'"):
        read(CLEAN.replace("Ærø", "Plzeň").encode("cp1250"))


@pytest.mark.parametrize("suffix", ["xls", "ods"])
def test_older_and_open_workbooks(read, suffix):
    assert read((Path(__file__).parent / "workbooks" / f"generators.{suffix}").read_bytes()) == UNITS


def test_an_empty_cell_that_could_be_an_error_warns(read):
    with pytest.warns(TielineWarning, match="row 4, column minimum_mw: read as empty.*formula's error"):
        read((Path(__file__).parent / "workbooks" / "with_error.xls").read_bytes())


def test_a_cell_formatted_as_a_percentage_is_not_divided_again(read):
    book = workbook(A=[[*ROWS[0], "Outage rate (%)"], [*ROWS[1], 0.05]])
    book["A"]["E2"].number_format = "0.0%"
    assert read(book)[0].outage_rate == 0.05

"""No command replaces a file that it did not write."""

import os
import re

import pytest
from trading_cases import one_bus, unit

from tieline.simulations import InputError, run, sweep, write_report
from tieline.simulations.reports import run_page, sweep_page
from tieline.simulations.reports.markup import write_page

CASE = one_bus([unit("g", 100, 10)], 50)


@pytest.fixture(autouse=True)
def plain_pages(monkeypatch):
    for module, name in ((run_page, "write_run_report"), (sweep_page, "write_sweep_report")):
        monkeypatch.setattr(module, name, lambda _, path: write_page(path, "base.html"))


def test_a_report_leaves_a_table_alone(tmp_path):
    table, draft = tmp_path / "generators.csv", tmp_path / "generators.csv.draft"
    table.write_text("name,price\ng,10\n")
    draft.write_text("mine too")
    with pytest.raises(InputError, match=r"generators\.csv: is not as Tieline wrote it"):
        write_report(run(CASE, "sequential", hours=1), table)
    assert [path.read_text() for path in sorted(tmp_path.iterdir())] == ["name,price\ng,10\n", "mine too"]


def test_a_page_replaces_an_empty_file_and_an_unedited_page_even_without_a_seal(tmp_path):
    (path := tmp_path / "page.html").touch()
    page = write_page(path, "base.html").read_text()
    assert write_page(path, "base.html").read_text() == page
    path.write_text(re.sub('<meta name="generator".*\n<title>', "<title>Tieline report", page))
    assert write_page(path, "base.html").read_text() == page
    for theirs in (page.replace("<main>", "<main>My remark"), "<!doctype html><title>Tieline notes</title>"):
        path.write_text(theirs)
        with pytest.raises(InputError, match="would be lost"):
            write_page(path, "base.html")
        assert path.read_text() == theirs


def test_a_pipe_or_a_dangling_link_is_refused(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "link").symlink_to(tmp_path / "nowhere")
    for name in ("pipe", "link"):
        with pytest.raises(InputError, match="no ordinary file"):
            write_page(tmp_path / name, "base.html")


@pytest.mark.parametrize(
    ("job", "table"),
    [
        (lambda out: run(CASE, "sequential", hours=1, out=out, csv=True), "hours.csv"),
        (
            lambda out: sweep(CASE, {"reserve_share": [0]}, "sequential", workers=1, out=out, csv=True),
            "table.csv",
        ),
    ],
)
def test_repeating_a_job_keeps_what_was_added_or_edited(tmp_path, job, table):
    job(tmp_path)
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / "mine.txt").write_text("keep")
    job(tmp_path)
    assert (tmp_path / "parts" / "mine.txt").read_text() == "keep"
    for name in ("report.html", table):
        (tmp_path / name).write_text(edited := (tmp_path / name).read_text() + "my note")
        with pytest.raises(InputError, match=name):
            job(tmp_path)
        assert (tmp_path / name).read_text() == edited

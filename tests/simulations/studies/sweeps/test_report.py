import re

import pandas as pd
import pytest

from tieline.simulations import Sweep, sweep
from tieline.simulations.reports import sweep_page as report
from tieline.simulations.studies.sweeps.results import Row


def test_the_report_is_whole_offline_and_escaped(case, plugins, command, tmp_path, quiet):
    designs = {"<b>x</b>": "sequential", "$a$": f"{plugins}:Raises", "bound": "perfect-information"}
    grid = {"load.scale": [1.2, 1.0], "pricing": ["pay-as-bid", "pay-as-cleared"]}
    sweep(case, grid, designs, draws=5, workers=1, out=tmp_path / "out")
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "<b>" not in page and "too much load &lt;b&gt;x&lt;/b&gt;" in page
    assert not re.search(r"<script|(src|href)=\"(?!#|data:)", page)
    assert page.count("<svg") == 2
    assert "Failed: 2 of 12 rows" in page and "value_of_lost_load = 1000.0" in page
    assert command("report", tmp_path / "out", "--out", tmp_path / "again.html")[0] == 0
    assert (tmp_path / "again.html").read_text(encoding="utf-8") == page


@pytest.mark.parametrize(
    ("totals", "short", "headline"),
    [
        ([10, 11, 30, 31, 10, 11, 50, 51], (), "a is cheapest at all 2 points: 20.00 $ to 40.00 $ less"),
        ([10, 11, 30, 31, 10, 11, 1, 31], (), "a cost least at all 2 points: 5.50 $ to 20.00 $ less"),
        ([10, 11, 1, 31, 10, 11, 1, 31], (), "No clear winner: a cost least at all 2 points"),
        ([30, 31, 10, 11, 10, 11, 50, 51], (4,), "b is cheapest at 1 of 2 points: 20.00 $ less"),
        ([10, 11, 10, 11, 10, 11, 10, 11], (), "The cheapest designs cost the same"),
        ([10, 11, 30, 31, 10, 11, 50, 51], (0, 4), "b costs 30.50 $ to 50.50 $."),
        ([10, 11, 30, 31, 10, 11, 50, 51], range(8), "No design is feasible"),
    ],
)
def test_the_answer_claims_only_what_the_numbers_show(totals, short, headline):
    info = {"designs": ["a", "b"], "seeds": [0, 1], "grid": {}, "bounds": [], "strict": False}
    rows = [Row(status="infeasible" if k in short else "ok", numbers=[x] * 8) for k, x in enumerate(totals)]
    made = Sweep.from_rows(info | {"sample": "out-of-sample"}, pd.DataFrame({"point": [0, 1]}), rows)
    answer = report._answer(made, report._leads(made, made.differences()))
    assert answer.headline.replace("\N{NO-BREAK SPACE}", " ").startswith(headline)

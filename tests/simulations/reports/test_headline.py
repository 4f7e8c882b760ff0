"""The opening sentences, on hourly costs whose answer is known."""

import numpy as np
import pyarrow as pa

from tieline.simulations import Results
from tieline.simulations.reports.headline import answer
from tieline.simulations.reports.run_tables import ranking


def made(totals, *, bounds=(), lost=None, short=None, actual_wind=False):
    """`totals` are by design, then episode and hour. `lost` and `short` are MW in every hour."""
    episodes, hours = np.shape(next(iter(totals.values())))
    info = {
        "designs": list(totals),
        "design_details": {name: {"sees_realized_wind": name in bounds} for name in totals},
        "episodes": episodes,
        "hours": hours,
        "actual_wind": actual_wind,
        "settings": {"market": {"value_of_lost_load": 1000.0}},
    }

    def pieces(name, columns):
        for design, total in totals.items():
            given = {
                "lost_load_mw": (lost or {}).get(design, 0),
                "shortfall_mw": (short or {}).get(design, 0),
            }
            given["total"] = np.ravel(total)
            names = columns or ["total"]
            yield pa.table({column: np.zeros(episodes * hours) + given.get(column, 0) for column in names})

    return Results(info, pieces)


def test_a_clear_winner_with_its_interval_and_lost_load():
    totals = {"dear": [[1900], [2000], [2100]], "cheap": [[1000], [1000], [1000]]}
    found = answer(made(totals, lost={"cheap": 0.5}))
    assert found.headline == "cheap is cheapest: 1,000 $ (50.00%) less than dear."
    assert "752 $ to 1,248 $, which excludes zero" in found.details[0]  # 4.303 * 100 / sqrt(3) each way
    assert "0.5 MWh under cheap and 0.0 MWh under dear" in found.details[1]
    assert "500 $ in favour of dear" in found.details[1]
    assert found.cautions == []


def test_an_interval_that_includes_zero_crowns_nobody():
    results = made({"a": [[1000], [1000]], "b": [[900], [1300]]})
    assert answer(results).headline.startswith("No clear winner: a cost 100 $")
    assert "includes zero" in answer(results).details[0]
    assert "(includes 0)" in ranking(results).rows[1][3]


def test_a_sure_lead_over_the_second_is_not_enough():
    found = answer(made({"a": [[1000], [1000]], "b": [[1010], [1010]], "c": [[500], [2500]]}))
    assert found.headline.startswith("No clear winner")
    assert "lead over c may be chance" in found.headline


def test_a_lower_bound_is_never_crowned():
    results = made({"seer": [[1], [1]], "a": [[200], [200]], "b": [[400], [400]]}, bounds=["seer"])
    assert answer(results).headline.startswith("a is cheapest")
    assert "seer sees the realized wind" in answer(results).details[-1]
    assert [(row[0].name, row[0].is_bound) for row in ranking(results).rows][-1] == ("seer", True)
    assert answer(made({"seer": [[1]], "a": [[200]]}, bounds=["seer"])).headline == "a costs 200 $."
    assert "no market design" in answer(made({"seer": [[1]]}, bounds=["seer"])).headline


def test_a_bound_that_is_beaten_is_flagged():
    assert (
        "costs more than a market" in answer(made({"seer": [[3]], "a": [[2]]}, bounds=["seer"])).cautions[0]
    )


def test_one_hour_has_no_interval():
    found = answer(made({"a": [[100]], "b": [[200]]}))
    assert "cheapest" not in found.headline
    assert "no confidence interval" in found.details[0]


def test_equal_costs():
    assert answer(made({"a": [[100, 100]], "b": [[100, 100]]})).headline == "a and b cost the same: 200 $."


def test_what_weakens_the_answer_is_said():
    two = {"a": [[1], [1]], "b": [[2], [2]]}
    assert "a was infeasible in 1 hour an episode" in answer(made(two, short={"a": 5})).cautions[0]
    assert "same actual wind" in answer(made(two, actual_wind=True)).cautions[0]
    assert "may be too narrow" in answer(made({"a": [[1] * 24], "b": [[2] * 24]})).cautions[0]

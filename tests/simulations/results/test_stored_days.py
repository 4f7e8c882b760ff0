"""A case and a run that were stored with commitment, fuels, a neighbour and expected costs."""

from pathlib import Path

from pytest import approx

from tieline.simulations import load_case, load_results, run

STORED = Path(__file__).parents[2] / "stored"


def test_the_case_opens_whole():
    case = load_case(STORED / "case-format-1-days")
    assets, line = {asset.name: asset for asset in case.assets}, case.network.lines[0]
    assert (assets["coal"].fuel, assets["coal"].cold_start_cost, assets["coal"].initial_hours) == (
        "coal",
        5000,
        -9,
    )
    assert (assets["gas"].quick_start, assets["lake"].inflow_mw, assets["east"].export_mw) == (True, 10, 30)
    assert (line.reverse_reserve_share, line.rent_share) == (0.1, 0.75)
    assert set(case.frames) == {"load", "fuel_price", "offer_price", "required_up", "price_actual"}
    assert list(case.times.hour) == [0, 1, 3, 4]
    assert run(case, "sequential").summary["energy"].item() == approx(72_791.67, abs=0.01)


def test_the_run_opens_whole():
    results = load_results(STORED / "run-format-1-days")
    row = results.summary.loc[
        "sequential", ["total", "expected_total", "drawdown", "make_whole", "emissions_t"]
    ]
    assert row.tolist() == approx([75_491.18, 73_810.67, 2000, 5600, 789.48], abs=0.01)
    interval = results.expected_differences().loc["sequential", ["low", "high"]]
    assert interval.tolist() == approx([617.28, 748.45], abs=0.01)
    assert results.agents["start"].max() == 1

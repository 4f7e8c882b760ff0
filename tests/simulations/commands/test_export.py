"""The key leads from a solver's solution back to the case."""

import highspy
import pandas as pd
import pytest
from trading_cases import one_bus, two_buses, unit

from tieline.simulations import export_models


@pytest.mark.parametrize("form", ["lp", "mps"])
def test_the_key_names_every_column_and_row(tmp_path, form):
    assets = [unit("Värtan 1", 100, 10, bus="n"), unit("a, b", 100, 30, bus="s", up=(20, 1))]
    case = two_buses(assets, 20, 70, link={"capacity_mw": 40})
    paths = export_models(case, ["cooptimized", "stochastic"], out=tmp_path, format=form)
    keys = pd.read_csv(tmp_path / "key.csv", keep_default_na=False).set_index(["file", "name"])
    assert "index" not in keys or set(keys["component"][keys["index"] != ""]) == {"block_limits"}
    for path in reversed(paths):
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.readModel(str(path))
        highs.run()
        model, solution, key = highs.getLp(), highs.getSolution(), keys.loc[path.name]
        numbers = pd.Series([*solution.col_value, *solution.row_dual], [*model.col_names_, *model.row_names_])
        assert {name for name in numbers.index if "ONE_VAR_CONSTANT" not in name} <= set(key.index)
    key = key.assign(number=numbers).set_index("component")
    assert key.loc["block"].set_index("agent")["number"].to_dict() == {"Värtan 1": 60, "a, b": 30}
    assert key.loc["balance"].set_index("bus")["number"].to_dict() == {"n": 10, "s": 30}
    assert key.loc["flow", ["line", "number"]].tolist() == ["link", 40]


def test_a_days_key_gives_the_hour_and_the_agent_of_a_ramp(tmp_path):
    assets = [unit("slow", 100, 10, ramp_mw_per_hour=5, minimum_on_mw=1), unit("fast", 100, 30)]
    case = one_bus(assets, [20, 60, 60], settings={"horizon_hours": 3})
    export_models(case, "cooptimized", out=tmp_path)
    key = pd.read_csv(tmp_path / "key.csv").set_index("component")
    assert key.loc["running", ["agent", "hour"]].to_numpy().tolist() == [["slow", t] for t in range(3)]
    assert set(key.loc["ramp", "agent"]) == {"slow"}
    assert {1, 2} <= set(key.loc["ramp", "hour"])

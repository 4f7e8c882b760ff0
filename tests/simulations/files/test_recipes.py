"""Each recipe in docs/files.md reads a made-up file in its source's layout."""

import re
import tomllib
from pathlib import Path

import pandas as pd
import pytest

PAGE = (Path(__file__).parents[3] / "docs" / "files.md").read_text(encoding="utf-8")
RECIPES = dict(re.findall(r"^### (\S+).*?```toml\n(.*?)```", PAGE.partition("## Recipes")[2], re.S | re.M))
SAMPLES = {
    "ENTSO-E": '"Time (CET/CEST)","Actual Total Load [MW] - BZN|FI"\n'
    '"01/07/2025 14:00 - 01/07/2025 15:00","600"',
    "SMARD": "Start date;End date;Wind onshore [MWh] Calculated resolutions\n"
    "Jul 1, 2025 2:00 PM;Jul 1, 2025 2:30 PM;299.50\nJul 1, 2025 2:30 PM;Jul 1, 2025 3:00 PM;300.50",
    "Energinet": "HourUTC;HourDK;PriceArea;TotalLoad;Waste\n2025-07-01 12:00;2025-07-01 14:00;DK1;600,0;1,5",
    "NESO": "SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND,TSD\n01-JUL-2025,27,590,1\n01-JUL-2025,28,610,1",
    "Renewables.ninja": '# {"units": {"time": "UTC", "local_time": "Europe/Oslo", "electricity": "kW"}}\n'
    "time,local_time,electricity\n2025-07-01 12:00,2025-07-01 14:00,600000",
    "ERCOT": "Hour Ending,COAST,ERCOT\n07/01/2025 08:00,1,600",
    "RTE": "Périmètre\tDate\tHeures\tConsommation\n"
    "France\t2025-07-01\t14:00\t590\nFrance\t2025-07-01\t14:30\t610",
    "Fingrid": '"startTime";"endTime";"Electricity consumption in Finland"\n'
    '"2025-07-01T12:00:00.000Z";"2025-07-01T13:00:00.000Z";600',
}  # fmt: skip


@pytest.mark.parametrize("source", sorted({*SAMPLES, *RECIPES}))
def test_recipe(given, source):
    options = tomllib.loads(recipe := RECIPES[source])
    (name,) = options.get("columns", ["DK1"])
    files = {"load_FI_2025" if "file" in options else "load": SAMPLES[source]}
    case = given.case(f"[files.load]\n{recipe}", buses=f"bus,area\nN,{name}\n", **files)
    assert case.load[name].to_dict() == {pd.Timestamp("2025-07-01 12:00Z"): 600}

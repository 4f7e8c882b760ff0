from dataclasses import replace

import pytest

from tieline.simulations import TielineWarning, reproduce
from tieline.simulations.reports import sweep_page as report
from tieline.simulations.studies.paper.case_study import CAPACITY, PENETRATION, PLAN, SHARE

COARSE = {
    "penetration": {PENETRATION: [0.2, 0.45, 0.55, 0.7, 0.85, 0.9]},
    "allocation": {CAPACITY: [200, 400, 500], SHARE: [0.0, 0.25, 0.5, 0.9, 1.0]},
    "light-load": {CAPACITY: [400], SHARE: [0.0, 0.5, 1.0]},
    "link": {CAPACITY: [200, 201]},
    "link-penalizing": {CAPACITY: [0, 1]},
    "out-of-sample": {PENETRATION: [0.45, 0.9]},
}


@pytest.fixture(scope="module")
def coarse(tmp_path_factory):
    """The reproduction on a few of its points, and its folder."""
    folder = tmp_path_factory.mktemp("paper")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(report, "write_sweep_report", lambda sweep, path: path)
        for name, grid in COARSE.items():
            fewer = {"seeds": 2, "draws": 50} if PLAN[name].draws else {}
            patch.setitem(PLAN, name, replace(PLAN[name], grid={**PLAN[name].grid, **grid}, **fewer))
        with pytest.warns(TielineWarning, match="rows are infeasible"):
            found = reproduce(out=folder)
        yield found, folder

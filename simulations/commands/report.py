"""Write the report of any result."""

import os
from pathlib import Path
from typing import Any

from tieline.simulations.commands.backtest import load_backtest
from tieline.simulations.commands.reproduce import KIND, load_reproduction
from tieline.simulations.errors import InputError
from tieline.simulations.reports.backtest_page import write_backtest_report
from tieline.simulations.reports.link_page import write_link_report
from tieline.simulations.reports.paper_page import Reproduction, write_paper_report
from tieline.simulations.reports.run_page import write_run_report
from tieline.simulations.reports.sweep_page import write_sweep_report
from tieline.simulations.results.folder import read_manifest
from tieline.simulations.results.results import Results
from tieline.simulations.results.storage import load_results
from tieline.simulations.studies.allocation.results import Allocation
from tieline.simulations.studies.history.backtest import Backtest
from tieline.simulations.studies.sweeps.results import Sweep
from tieline.simulations.studies.sweeps.storage import load_sweep


def _load_run(folder: Path) -> Results | Allocation:
    results = load_results(folder)
    return Allocation(results) if "allocation" in results.info else results


LOADERS: dict[str, Any] = {"sweep": load_sweep, "backtest": load_backtest, KIND: load_reproduction}
"""By the kind in a folder's manifest. Any other folder is opened as a run."""
WRITERS: dict[type, Any] = {
    Results: write_run_report,
    Backtest: write_backtest_report,
    Allocation: write_link_report,
    Sweep: write_sweep_report,
    Reproduction: write_paper_report,
}


def write_report(
    results: Results | Allocation | Sweep | Backtest | Reproduction | str | os.PathLike,
    path: str | os.PathLike,
) -> Path:
    """Write the report of a run, link study, sweep, backtest or reproduction, or of its folder.

    The same results give the same bytes. A file at `path` is replaced only if it is an unedited report.
    """
    if Path(path).is_dir():
        raise InputError(f"{path}: is a folder; expected a file such as {Path(path) / 'report.html'}")
    if isinstance(results, str | os.PathLike):
        folder = Path(results)
        results = LOADERS.get(str(read_manifest(folder).get("kind")), _load_run)(folder)
    for kind, write in WRITERS.items():
        if isinstance(results, kind):
            return write(results, path)
    raise InputError(
        f"report: found {type(results).__name__}; "
        "expected the results of run, allocate, sweep, backtest or reproduce"
    )

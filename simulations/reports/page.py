"""A run's report: one HTML file that needs nothing else."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tieline.simulations.errors import InputError
from tieline.simulations.reports import money_charts, series_charts, tables, tie_charts
from tieline.simulations.reports.answer import answer, counted
from tieline.simulations.reports.markup import inline, write_page
from tieline.simulations.reports.network_chart import network
from tieline.simulations.reports.recipe import recipe, settings_toml
from tieline.simulations.reports.window import Window
from tieline.simulations.results.folder import read_manifest
from tieline.simulations.results.results import Results
from tieline.simulations.results.storage import load_results

if TYPE_CHECKING:
    from tieline.simulations.paper.reproduction import Reproduction
    from tieline.simulations.studies.tables import Sweep

MOST_TIE_PANELS, MOST_TIE_CHARTS = 24, 6


def write_report(
    results: "Results | Sweep | Reproduction | str | os.PathLike", path: str | os.PathLike
) -> Path:
    """Write the report of a run, a sweep or a reproduction, or of the folder that holds one.

    The same results give the same bytes.
    """
    if Path(path).is_dir():
        raise InputError(f"{path}: is a folder; expected a file such as {Path(path) / 'report.html'}")
    if isinstance(results, Results):
        return _write_run(results, path)
    # These build on this package, and a run has no need of them.
    from tieline.simulations.paper.page import write_paper_report
    from tieline.simulations.paper.reproducing import KIND, load_reproduction
    from tieline.simulations.paper.reproduction import Reproduction
    from tieline.simulations.reports.sweep_page import write_sweep_report
    from tieline.simulations.studies.store import load_sweep
    from tieline.simulations.studies.tables import Sweep

    if isinstance(results, Sweep):
        return write_sweep_report(results, path)
    if isinstance(results, Reproduction):
        return write_paper_report(results, path)
    if not isinstance(results, str | os.PathLike):
        raise InputError(
            f"report: found {type(results).__name__}; expected the results of run, sweep or reproduce"
        )
    folder = Path(results)
    loaders: dict[str, Any] = {"sweep": load_sweep, KIND: load_reproduction}
    return write_report(loaders.get(str(read_manifest(folder).get("kind")), load_results)(folder), path)


def _write_run(results: Results, path: str | os.PathLike) -> Path:
    info, grid = results.info, results.network
    has_wind = results._hourly("wind_forecast_mw").any() or results._hourly("wind_mw").any()
    return write_page(
        path,
        "reports/run.html",
        info=info,
        bounds=results.bounds,
        period=_period(results),
        answer=answer(results),
        ranking=tables.ranking(results),
        floors=tables.floors(results),
        costs=inline(money_charts.costs(results), "Cost by floor and design"),
        comparison=_comparison(results) if len(info["designs"]) > 1 else None,
        dispatch=inline(series_charts.dispatch(results), "Output by technology over time"),
        prices=inline(series_charts.prices(results), "Prices over time"),
        wind=inline(series_charts.wind(results), "Forecast and realized wind") if has_wind else None,
        ties=_ties(results) if grid.is_tie.any() else None,
        network=inline(network(results), "The network"),
        grid=grid,
        security=_security(results),
        recipe=recipe(info),
        facts=tables.facts(results),
        settings=settings_toml(info),
    )


def _period(results: Results) -> str:
    info, start = results.info, Window(results).start
    first = f"hour {info['first_hour']}" if start is None else f"{start:%Y-%m-%d %H:%M %Z}".strip()
    mean = f", mean of {info['episodes']:,} episodes" * (info["episodes"] > 1)
    return f"{counted(info['hours'], 'hour')} from {first}{mean}"


def _comparison(results: Results) -> dict[str, Any]:
    return {
        "baseline": results._baseline(None),
        "differences": inline(money_charts.differences(results), "Differences in total cost"),
        "by_technology": inline(money_charts.gains(results), "Gains by technology"),
        "by_area": inline(money_charts.gains(results, by="area"), "Gains by area"),
        "table": tables.gains(results),
    }


def _ties(results: Results) -> dict[str, Any]:
    use = tables.tie_use(results)
    traffic = (use["energy_mw"] + use["balancing_mw"]).groupby(use["line"]).sum()
    most = min(MOST_TIE_CHARTS, max(1, MOST_TIE_PANELS // len(results.info["designs"])))
    busiest = sorted(traffic.nlargest(most).index)
    return {
        "count": len(traffic),
        "table": tables.ties(results, use),
        "allocation": inline(tie_charts.allocation(results), "Tie-line capacity allocated to reserve"),
        "charts": {
            line: inline(tie_charts.tie_line(results, line=line), f"Use of tie-line {line}")
            for line in busiest
        },
    }


def _security(results: Results) -> dict[str, Any]:
    listing, count = tables.shortfalls(results)
    troubled = (results.summary[["lost_load_mwh", "shortfall_mwh"]] > 1e-6).any(axis=None)
    return {
        "table": tables.security(results),
        "chart": inline(series_charts.shortfalls(results), "Lost load and shortfalls") if troubled else None,
        "listing": listing,
        "count": count,
    }

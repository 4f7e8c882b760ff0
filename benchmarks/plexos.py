"""Clear 5-18 July 2020 of nodal RTS-GMLC day by day, and set the result beside PLEXOS's published one.

docs/rts-gmlc.md gives the method.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import pandas as pd

from tieline.agents.assets import Generator, WindFarm
from tieline.simulations import Case, import_case, run

START, HOURS = "2020-07-05", 14 * 24


def as_in_plexos(case: Case) -> Case:
    """Wind turns out as forecast, and the solar-thermal plant, which that solution lacks, is gone."""
    assets = [
        Generator(name=a.name, bus=a.bus, technology=a.technology, capacity_mw=a.capacity_mw, price=0)
        if isinstance(a, WindFarm)
        else a
        for a in case.assets
        if a.technology != "CSP"
    ]
    available = case.availability.join(case.wind_forecast).filter([asset.name for asset in assets])
    certain = case.with_settings({"wind.model": None, "wind.train_until": None})
    return replace(certain, assets=assets, availability=available, wind_forecast=None, wind_actual=None)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rts_gmlc", type=Path, help="the RTS-GMLC repository")
    parser.add_argument("generation", type=Path, help="PLEXOS's day-ahead generation, by hour and unit")
    parser.add_argument("cost", type=Path, help="its cost, likewise")
    parser.add_argument("--lookahead-hours", type=int, default=12)
    parser.add_argument("--gap", type=float, default=0.01)
    arguments = parser.parse_args()
    options = {"storage": False, "reserve_series": True, "reserve_price_share": 0}
    case = as_in_plexos(import_case("rts-gmlc", arguments.rts_gmlc, **options).case).with_settings(
        {
            "market.horizon_hours": 24,
            "market.lookahead_hours": arguments.lookahead_hours,
            "solver.gap": arguments.gap,
        }
    )
    results = run(case, "cooptimized", start=START, hours=HOURS, workers=1)
    generation, cost = (pd.read_csv(path, index_col=0) for path in (arguments.generation, arguments.cost))
    units = results.agents.groupby("agent")
    is_switched = units["start"].count().reindex(generation.columns, fill_value=0) > 0
    table = pd.DataFrame(
        {
            "Tieline, GWh": units["schedule_mw"].sum() / 1000,
            "PLEXOS, GWh": generation.sum() / 1000,
            "Tieline, hours on": units["on"].sum(),
            "PLEXOS, hours on": (generation > 0).sum() * is_switched,
            "Tieline, starts": units["start"].sum(),
            "PLEXOS, starts": ((generation > 0) & (generation.shift() == 0)).sum() * is_switched,
        }
    )
    table = table.astype(float)
    print(table.groupby({asset.name: asset.technology for asset in case.assets}).sum().round(1).to_string())
    ours, theirs = results.summary["energy"].item(), cost.sum(axis=None)
    print(f"Day-ahead cost: Tieline {ours:,.0f} $, PLEXOS {theirs:,.0f} $, {ours / theirs - 1:+.2%}")
    print(f"Largest proven gap: {results.hours['gap'].max():.2%}")
    print(f"Cost of shortfalls: {results.summary['penalty'].item():,.0f} $")


if __name__ == "__main__":
    main()

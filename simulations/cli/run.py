"""The commands that clear markets."""

from pathlib import Path
from typing import Annotated, Any

import typer

from tieline import simulations
from tieline.simulations.cli import comparison, display, options


@options.with_model_options
def run(
    case: options.CaseName,
    designs: options.DesignNames = None,
    hours: options.Hours = None,
    start: options.Start = None,
    end: options.End = None,
    seed: options.Seed = 0,
    episodes: Annotated[int, typer.Option(help="Repeat the period with fresh draws, and average.")] = 1,
    overrides: options.Overrides = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    out: options.Out = None,
    csv: options.Csv = False,
    as_json: options.AsJson = False,
    **model_options: Any,
) -> None:
    """Step each design through the same realized wind, and compare costs."""
    with display.working("Simulating") as progress:
        from tieline.simulations.reports.headline import answer

        results = simulations.run(
            options.read_case(case, overrides),
            designs or None,
            hours=hours,
            start=start,
            end=end,
            seed=seed,
            episodes=episodes,
            workers=workers,
            scheduler=scheduler,
            out=out,
            csv=csv,
            progress=progress,
            **model_options,
        )
    facts = {key: results.info[key] for key in ("case", "hours", "episodes", "seed")}
    if as_json:
        display.print_json({**facts, "sample": "out-of-sample", **comparison.as_json(results)})
        return
    wind = "its actual wind" if results.info["actual_wind"] else "drawn wind"
    mean = f", mean of {episodes} episodes" * (episodes > 1)
    print(f"{facts['case']}: {facts['hours']:,} h against {wind} (out-of-sample), seed {seed}{mean}")
    print(answer(results).headline)
    comparison.print_tables(results)
    display.print_folder(out)


@options.with_model_options
def evaluate(
    case: options.CaseName,
    designs: options.DesignNames = None,
    hour: options.Hour = None,
    draws: Annotated[
        int | None, typer.Option(help="Balance against this many fresh draws (out-of-sample) instead.")
    ] = None,
    seed: options.Seed = 0,
    overrides: options.Overrides = None,
    prices: Annotated[bool, typer.Option("--prices", help="List the day-ahead price of each bus.")] = False,
    as_json: options.AsJson = False,
    **model_options: Any,
) -> None:
    """One hour's expected cost over the scenarios, as in the paper."""
    with display.working("Evaluating"):
        loaded = options.read_case(case, overrides)
        result = simulations.evaluate(
            loaded,
            designs or None,
            hour=hour,
            draws=draws,
            seed=seed,
            **model_options,
        )
    by_bus = result.buses.pivot(index="bus", columns="design", values="day_ahead_price")[result.summary.index]
    if as_json:
        facts = {"case": loaded.name, "hour": result.hour, "seed": seed, "sample": result.sample}
        display.print_json({**facts, **comparison.as_json(result), "prices": by_bus.to_dict()})
        return
    count = f"{len(result.outcomes) // len(result.summary):,} {'fresh draws' if draws else 'scenarios'}"
    print(f"{loaded.name}: expected cost of hour {result.hour} over {count} ({result.sample})")
    comparison.print_tables(result)
    if prices:
        print(f"\nDay-ahead prices, {result.currency}/MWh")
        rows = [[bus, *(display.number(price, 3) for price in row)] for bus, row in by_bus.iterrows()]
        display.print_table(["bus", *by_bus.columns], rows)


def designs(as_json: options.AsJson = False) -> None:
    """List the market designs, built in and installed."""
    with display.working("Loading"):
        table = simulations.list_designs()
    if as_json:
        display.print_json({"designs": table.to_dict("index")})
    else:
        rows = [[name, row["error"] or row["description"]] for name, row in table.iterrows()]
        display.print_table(["design", "description"], rows, left=2)


def export(
    case: options.CaseName,
    out: Annotated[Path, typer.Option(help="A new or empty folder.")],
    designs: options.DesignNames = None,
    format: Annotated[str, typer.Option(help="lp or mps.")] = "lp",
    hour: options.Hour = None,
    seed: options.Seed = 0,
    overrides: options.Overrides = None,
    as_json: options.AsJson = False,
) -> None:
    """Write one hour's auctions as LP or MPS files, for any solver, with a key to their names."""
    with display.working("Exporting"):
        paths = simulations.export_models(
            options.read_case(case, overrides), designs or None, out=out, format=format, hour=hour, seed=seed
        )
    if as_json:
        display.print_json({"files": paths, "key": out / "key.csv"})
    else:
        print("\n".join(f"Wrote {path}" for path in [*paths, out / "key.csv"]))


COMMANDS = (run, evaluate, designs, export)

"""The command that answers how much of a tie-line to keep for reserves."""

from pathlib import Path
from typing import Annotated

import typer

from tieline import simulations
from tieline.simulations.cli import display, options

MOST_HOURS_SHOWN = 48


def allocate(
    case: options.CaseName,
    hours: options.Hours = None,
    start: options.Start = None,
    end: options.End = None,
    seed: options.Seed = 0,
    per_line: Annotated[
        bool, typer.Option("--per-line", help="A fixed X for each tie-line, in place of one for all.")
    ] = False,
    overrides: options.Overrides = None,
    strategies: options.StrategyRules = None,
    out: Annotated[
        Path | None, typer.Option(help="A folder for the answer, and the policies' tables and report.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Find the share X of each tie-line to keep for reserves."""
    with display.working("Searching") as progress:
        answer = simulations.allocate(
            options.read_case(case, overrides),
            hours=hours,
            start=start,
            end=end,
            seed=seed,
            per_line=per_line,
            strategies=options.read_strategies(strategies),
            out=out,
            progress=progress,
        )
    facts = {key: answer.results.info[key] for key in ("case", "hours", "seed")}
    if as_json:
        tables = {"policies": answer.summary.to_dict("index"), "shares": answer.shares.to_dict("index")}
        display.print_json({**facts, **tables, "hourly": answer.hourly.to_dict("records")})
        return
    print(f"{facts['case']}: the share X of each tie-line kept for reserves, over {facts['hours']:,} h\n")
    display.print_table(
        ["line", *(column.replace("_", " ") for column in answer.shares.columns)],
        [[line, *(display.number(x, 3) for x in row)] for line, row in answer.shares.iterrows()],
    )
    print("\nExpected figures are in-sample. Realized ones are out-of-sample.\n")
    header = [
        "X",
        "expected cost $",
        "expected saving $",
        "realized saving $",
        "95% interval $",
        "lost load MWh",
    ]
    rows = [
        [
            policy,
            *(display.number(row[key]) for key in ("expected_cost", "expected_saving", "realized_saving")),
            "" if policy == "current" else display.interval(row["low"], row["high"]),
            display.number(row["lost_load_mwh"], 1),
        ]
        for policy, row in answer.summary.iterrows()
    ]
    display.print_table(header, rows)
    by_hour = answer.hourly.pivot(index="hour", columns="line", values="reserve_share")
    print(
        "\nHourly X" + f", first {MOST_HOURS_SHOWN} h (--json gives all)" * (len(by_hour) > MOST_HOURS_SHOWN)
    )
    for line in by_hour:
        for first in range(0, min(len(by_hour), MOST_HOURS_SHOWN), 12):
            shares = " ".join(display.number(x, 2).rjust(4) for x in by_hour[line].iloc[first : first + 12])
            print(f"{line} from hour {by_hour.index[first]:>4}: {shares}")
    display.print_folder(out)


COMMANDS = (allocate,)

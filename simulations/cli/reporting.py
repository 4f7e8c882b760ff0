"""The commands that write pages."""

from pathlib import Path
from typing import Annotated

import typer

from tieline import simulations
from tieline.simulations.cli import display
from tieline.simulations.cli.options import AsJson


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that `tieline run --out` wrote.")],
    out: Annotated[Path | None, typer.Option(help="The file to write; DIR/report.html by default.")] = None,
    as_json: AsJson = False,
) -> None:
    """Write a run's report again: one HTML file that works offline."""
    with display.working("Reporting"):
        path = simulations.write_report(simulations.load_results(folder), out or folder / "report.html")
    if as_json:
        display.print_json({"report": path})
    else:
        print(f"Wrote {path}")

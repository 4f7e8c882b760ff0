"""The commands that write pages."""

from pathlib import Path
from typing import Annotated

import typer

from tieline import simulations
from tieline.simulations.cli import display
from tieline.simulations.cli.options import AsJson


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that `run` or `sweep` wrote.")],
    out: Annotated[Path | None, typer.Option(help="The file to write; DIR/report.html by default.")] = None,
    as_json: AsJson = False,
) -> None:
    """Write a run's or a sweep's report again: one HTML file that works offline."""
    from tieline.simulations.results.folder import read_manifest

    with display.working("Reporting"):
        is_sweep = read_manifest(folder).get("kind") == "sweep"
        results = simulations.load_sweep(folder) if is_sweep else simulations.load_results(folder)
        path = simulations.write_report(results, out or folder / "report.html")
    if as_json:
        display.print_json({"report": path})
    else:
        print(f"Wrote {path}")

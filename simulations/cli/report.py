"""The commands that write pages."""

from pathlib import Path
from typing import Annotated

import typer

from tieline import simulations
from tieline.simulations.cli import display, options


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that --out wrote.")],
    out: Annotated[Path | None, typer.Option(help="The file to write; DIR/report.html by default.")] = None,
    as_json: options.AsJson = False,
) -> None:
    """Write a folder's report again: one HTML file that works offline."""
    with display.working("Reporting"):
        path = simulations.write_report(folder, out or folder / "report.html")
    if as_json:
        display.print_json({"report": path})
    else:
        print(f"Wrote {path}")


def reproduce(
    out: Annotated[
        Path, typer.Option(help="A folder for the report, figures and tables. The same command resumes.")
    ],
    seed: options.Seed = 0,
    workers: options.Workers = None,
    as_json: options.AsJson = False,
) -> None:
    """Compute the paper's figures, and test each of its claims."""
    with display.working("Reproducing") as progress:
        from tieline.simulations.reports.paper_page import headline

        found = simulations.reproduce(out=out, seed=seed, workers=workers, progress=progress)
    if as_json:
        claims = found.claims.set_index("name").to_dict("index")
        locus = found.locus.to_dict("records")
        display.print_json({"report": out / "report.html", "seed": seed, "claims": claims, "locus": locus})
        return
    print(f"{headline(found)}\n")
    columns = ["verdict", "source", "claim"]
    display.print_table(columns, found.claims[columns].to_numpy().tolist(), left=3)
    display.print_folder(out)


COMMANDS = (report, reproduce)

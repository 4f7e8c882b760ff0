"""The commands that write pages."""

from pathlib import Path
from typing import Annotated

import typer

from tieline import simulations
from tieline.simulations.cli import display
from tieline.simulations.cli.options import AsJson, Seed


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that --out wrote.")],
    out: Annotated[Path | None, typer.Option(help="The file to write; DIR/report.html by default.")] = None,
    as_json: AsJson = False,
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
    seed: Seed = 0,
    workers: Annotated[int | None, typer.Option(help="Processes to use; one a core by default.")] = None,
    as_json: AsJson = False,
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
    print(f"\nWrote {out}; open {out / 'report.html'}")


COMMANDS = (report, reproduce)

"""The command that reads other tools' files."""

from pathlib import Path
from typing import Annotated, Any

import typer

from tieline import simulations
from tieline.simulations.cli.cases import print_case
from tieline.simulations.cli.options import AsJson


def _rts(*names: str, help: str) -> Any:
    return typer.Option(*names, help=f"rts-gmlc: {help}", show_default=False)


def import_(
    format: Annotated[str, typer.Argument(help="assume, matpower, pglib-uc, pypsa or rts-gmlc.")],
    source: Annotated[Path, typer.Argument(help="The file or folder to import.")],
    out: Annotated[Path, typer.Option(help="A new or empty folder for the case.")],
    zonal: Annotated[bool, typer.Option("--zonal", help="Collapse the grid to one bus an area.")] = False,
    commitment: Annotated[
        bool, typer.Option(help="Keep starts, stops and the minimum outputs that go with them.")
    ] = True,
    ramps: Annotated[bool, typer.Option(help="Keep ramp limits between hours.")] = True,
    storage: Annotated[bool, typer.Option(help="Keep storage.")] = True,
    study_case: Annotated[
        str | None, typer.Option(help="assume: The study case of config.yaml; the first by default.")
    ] = None,
    timezone: Annotated[
        str | None, typer.Option(help="assume: The zone of its times, such as Etc/GMT-1 for UTC+1.")
    ] = None,
    reserve_minutes: Annotated[
        float | None, _rts(help="A unit offers as reserve what it ramps in this time; 20 by default.")
    ] = None,
    reserve_price_share: Annotated[
        float | None, _rts(help="Reserve price over a unit's average cost; 0.1 by default.")
    ] = None,
    reserve_technologies: Annotated[
        list[str] | None,
        _rts("--reserve-technology", help="Who offers reserve; repeatable. Coal, gas and oil by default."),
    ] = None,
    train_until: Annotated[
        str | None, _rts(help="End of the wind model's training; 2020-04-01 by default.")
    ] = None,
    outages: Annotated[bool | None, _rts("--outages", help="Draw forced outages of generators.")] = None,
    reservoirs: Annotated[
        bool | None, _rts("--reservoirs", help="Let hydro and solar heat store their series as inflow.")
    ] = None,
    reserve_series: Annotated[
        bool | None, _rts("--reserve-series", help="Hold the source's reserve requirements.")
    ] = None,
    actual_solar: Annotated[
        bool | None, _rts("--actual-solar", help="Read real-time solar output too.")
    ] = None,
    actual_load: Annotated[bool | None, _rts("--actual-load", help="Read real-time load too.")] = None,
    area_column: Annotated[
        str | None, typer.Option(help="pypsa: The column of the buses that names areas.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Write a case from another tool's files, and say what was assumed and what was left out."""
    flags = dict(locals())  # All but the common ones are options of a format.
    common = ("format", "source", "out", "zonal", "as_json")
    given = {name: value for name, value in flags.items() if name not in common and value not in (None, [])}
    imported = simulations.import_case(format, source, out=out, zonal=zonal, **given)
    text = f"{imported}\n\nWrote {out}: {imported.case.summary}."
    print_case(
        imported.case, text, as_json, out=str(out), assumed=imported.assumed, left_out=imported.left_out
    )


COMMANDS = (import_,)

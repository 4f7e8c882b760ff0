"""The command that reads other tools' files."""

from pathlib import Path
from typing import Annotated, Any

import typer

from tieline.simulations.cli.cases import print_case
from tieline.simulations.cli.options import AsJson


def _rts(*names: str, help: str) -> Any:
    return typer.Option(*names, help=f"rts-gmlc: {help}", show_default=False)


def import_(
    format: Annotated[str, typer.Argument(help="matpower, rts-gmlc or pypsa.")],
    source: Annotated[Path, typer.Argument(help="The file or folder to import.")],
    out: Annotated[Path, typer.Option(help="A new or empty folder for the case.")],
    zonal: Annotated[bool, typer.Option("--zonal", help="Collapse the grid to one bus an area.")] = False,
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
    ramps: Annotated[
        bool | None,
        _rts("--ramps/--no-ramps", help="Ramp limits between hours; kept by default. Also matpower."),
    ] = None,
    storage: Annotated[
        bool | None, _rts("--storage/--no-storage", help="The battery; kept by default.")
    ] = None,
    outages: Annotated[bool, _rts("--outages", help="Draw forced outages of generators.")] = False,
    actual_solar: Annotated[bool, _rts("--actual-solar", help="Read real-time solar output too.")] = False,
    actual_load: Annotated[bool, _rts("--actual-load", help="Read real-time load too.")] = False,
    area_column: Annotated[
        str | None, typer.Option(help="pypsa: The column of the buses that names areas.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Write a case from another tool's files, and say what was assumed and what was left out."""
    from tieline.simulations.importers.formats import import_case

    options: dict[str, Any] = {
        "reserve_minutes": reserve_minutes,
        "reserve_price_share": reserve_price_share,
        "reserve_technologies": reserve_technologies or None,
        "train_until": train_until,
        "ramps": ramps,
        "outages": outages or None,
        "storage": storage,
        "actual_solar": actual_solar or None,
        "actual_load": actual_load or None,
        "area_column": area_column,
    }
    given = {name: value for name, value in options.items() if value is not None}
    imported = import_case(format, source, out=out, zonal=zonal, **given)
    text = f"{imported}\n\nWrote {out}: {imported.case.summary}."
    print_case(
        imported.case, text, as_json, out=str(out), assumed=imported.assumed, left_out=imported.left_out
    )


COMMANDS = (import_,)

"""The commands that make and check cases. Heavy imports wait until a command runs, to keep --help quick."""

import json
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tieline.simulations.cli import display
from tieline.simulations.cli.options import AsJson, CaseName, End, Overrides, Start, read_case
from tieline.simulations.errors import InputError, suggestion

if TYPE_CHECKING:
    from tieline.simulations.cases.case import Case

DEFAULT_CASE = "two-area"


def _rts(*names: str, help: str) -> Any:
    return typer.Option(*names, help=f"rts-gmlc: {help}", show_default=False)


def new(
    case: Annotated[str | None, typer.Argument(help=f"A bundled case; {DEFAULT_CASE} if left out.")] = None,
    folder: Annotated[Path | None, typer.Argument(help="A new or empty folder.")] = None,
    out: Annotated[Path | None, typer.Option(help="The folder, given as an option.")] = None,
    as_json: AsJson = False,
) -> None:
    """Copy a bundled case into a folder, for editing."""
    from tieline.simulations.cases.bundled import BUNDLED
    from tieline.simulations.cases.saving import save_case

    if folder and out:
        raise InputError("the folder is given twice; expected either DIR or --out DIR")
    target = folder or out
    if target is None:
        if case is None:
            raise InputError("expected a folder to write to, as in: tieline new two-area my-case")
        target = Path(case)
        case = case if case in BUNDLED else None
    name = case or DEFAULT_CASE
    if name not in BUNDLED:
        raise InputError(f"{name}: no such bundled case{suggestion(name, BUNDLED)}")
    made = BUNDLED[name]()
    save_case(made, target)
    text = f"Wrote {name} to {target}. Edit its files, then run: tieline check {target}"
    _print(made, text, as_json, out=str(target))


def check(case: CaseName, overrides: Overrides = None, as_json: AsJson = False) -> None:
    """List every problem in a case, by file, row and column."""
    from tieline.simulations.episodes.checking import check_runnable

    loaded = read_case(case, overrides)
    check_runnable(loaded)
    _print(loaded, f"No problems found in {loaded.name}: {loaded.summary}.", as_json, problems=[])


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
    from tieline.simulations.importers.importing import import_case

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
    _print(imported.case, text, as_json, out=str(out), assumed=imported.assumed, left_out=imported.left_out)


def coverage(
    case: CaseName, start: Start = None, end: End = None, overrides: Overrides = None, as_json: AsJson = False
) -> None:
    """How often the forecast's interval holds against the case's actual wind."""
    from tieline.simulations.uncertainty import coverage as fitted

    with display.working("Testing the intervals"):
        loaded = read_case(case, overrides)
        table = fitted.coverage(loaded, start=start, end=end).reset_index()
    reliability = loaded.settings.market.reliability
    if as_json:
        display.print_json({"reliability": reliability, "coverage": table.to_dict("records")})
        return
    print(f"{loaded.name}: the {100 * reliability:g}% interval over {table['hours'][0]:,} hours\n")
    rows = [
        [
            row.level,
            row.name,
            *(f"{share:.2%}" for share in (row.inside, row.below, row.above)),
            f"{row.mean_width_mw:,.1f}",
            f"{row.mean_error_mw:+,.1f}",
        ]
        for row in table.itertuples()
    ]
    headers = ["level", "name", "inside", "below", "above", "mean width MW", "mean error MW"]
    display.print_table(headers, rows, left=2)


def _print(case: "Case", text: str, as_json: bool, **more: Any) -> None:
    facts = {
        "case": case.name,
        "buses": len(case.network.buses),
        "areas": len(case.network.areas),
        "lines": len(case.network.lines),
        "assets": Counter(type(asset).__name__ for asset in case.assets),
        "hours": None if case.times is None else len(case.times),
    }
    typer.echo(json.dumps(facts | more) if as_json else text)

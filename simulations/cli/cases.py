"""The commands that make and check cases. Heavy imports wait until a command runs, to keep --help quick."""

import json
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tieline.simulations.cli.options import AsJson, CaseName, Overrides, read_case
from tieline.simulations.errors import InputError, suggestion

if TYPE_CHECKING:
    from tieline.simulations.cases.case import Case

DEFAULT_CASE = "two-area"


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
    print_case(made, text, as_json, out=str(target))


def check(case: CaseName, overrides: Overrides = None, as_json: AsJson = False) -> None:
    """List every problem in a case, by file, row and column."""
    from tieline.simulations.commands.check import check_runnable

    loaded = read_case(case, overrides)
    check_runnable(loaded)
    print_case(loaded, f"No problems found in {loaded.name}: {loaded.summary}.", as_json, problems=[])


def print_case(case: "Case", text: str, as_json: bool, **more: Any) -> None:
    facts = {
        "case": case.name,
        "buses": len(case.network.buses),
        "areas": len(case.network.areas),
        "lines": len(case.network.lines),
        "assets": Counter(type(asset).__name__ for asset in case.assets),
        "hours": None if case.times is None else len(case.times),
    }
    typer.echo(json.dumps(facts | more) if as_json else text)


COMMANDS = (new, check)

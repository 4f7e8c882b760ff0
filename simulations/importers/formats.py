"""Turn another tool's files into a case."""

import os
import warnings
from importlib import import_module
from typing import Any

from tieline.simulations.cases.saving import require_empty, save_case
from tieline.simulations.errors import InputError, TielineWarning, suggestion
from tieline.simulations.importers.notes import Imported, Notes
from tieline.simulations.importers.options import simplify
from tieline.simulations.importers.zonal import collapse

FORMATS = {
    "assume": "assume",
    "matpower": "matpower",
    "pglib-uc": "pglib_uc",
    "pypsa": "pypsa_network",
    "rts-gmlc": "rts_gmlc",
}
"""Each format's module, which has a record `Options` and `convert(source, notes, options)`."""
NOTES_FILE = "import-notes.md"


def import_case(
    format: str, source: Any, *, out: str | os.PathLike | None = None, zonal: bool = False, **options: Any
) -> Imported:
    """Import an `assume`, `matpower`, `pglib-uc`, `pypsa` or `rts-gmlc` system.

    A note on something that can change the cost is also a `TielineWarning`.

    Args:
        format: the source's format.
        source: a file or folder; for `pypsa`, also a network object.
        out: a new or empty folder to write the case and its notes to.
        zonal: collapse the grid to one bus an area.
        options: `commitment`, `ramps` and `storage`, which leave that part out if false; and the
            format's own, such as `reserve_minutes` for `rts-gmlc`.
    """
    if format not in FORMATS:
        raise InputError(f"unknown format {format!r}{suggestion(format, FORMATS)}")
    module = import_module(f"{__package__}.{FORMATS[format]}")
    known = [*module.Options.model_fields, "zonal"]
    if unknown := [name for name in options if name not in known]:
        raise InputError(*(f"{format} has no option {name!r}{suggestion(name, known)}" for name in unknown))
    if out is not None:
        require_empty(out)
    notes = Notes()
    if not (checked := notes.make(module.Options, f"{format} option", **options)):
        raise InputError(*notes.problems)
    case = simplify(module.convert(source, notes, *checked), notes, *checked)
    imported = notes.close(collapse(case, notes) if zonal else case)
    if out is not None:
        save_case(
            imported.case, out, extra_files={NOTES_FILE: f"# {case.name}, from {format}\n\n{imported}\n"}
        )
    for warning in notes.warnings:
        warnings.warn(warning, TielineWarning, stacklevel=2)
    return imported

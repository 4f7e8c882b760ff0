"""Which file in a case folder holds which table, and which files nothing reads."""

import glob
import re
import warnings
from collections.abc import Mapping
from difflib import get_close_matches
from pathlib import Path

from tieline.simulations.cases.format import REQUIRED, SERIES, TABLES
from tieline.simulations.errors import TielineWarning
from tieline.simulations.files.cells import slug
from tieline.simulations.files.options import ReadOptions

READ = ((".csv", ".tsv", ".xlsx"), (".xls", ".ods"))
"""The second kind counts only if a table has no file of the first, which is often saved from it."""
TABLE_LIKE = (*READ[0], *READ[1], ".txt", ".xlsm", ".parquet")
_MUST_BE_SPELT_RIGHT = (
    *(
        "buses",
        "lines",
        "generators",
        "wind_farms",
        "storage",
        "flexible_demand",
        "offer_blocks",
        "scenarios",
    ),
    *(
        "load",
        "load_actual",
        "wind_forecast",
        "wind_actual",
        "availability",
        "line_availability",
        "correlation",
    ),
)
"""A near miss of another table's name only warns, as cases from before that table may hold such a file."""
Parts = list[ReadOptions]


def find_files(folder: Path, options: Mapping[str, Parts]) -> tuple[dict[str, Parts], dict[str, str]]:
    """Each table's options with `file` filled in, and the problem of each table whose file is in doubt."""
    parts = {
        table: [found for part in given for found in (_matching(folder, part) if table in SERIES else [part])]
        for table, given in options.items()
    }
    claimed = {folder / part.file for given in parts.values() for part in given if part.file}
    present = [
        path
        for path in sorted(folder.iterdir())
        if path.suffix.lower() in TABLE_LIKE
        and not (path.name.startswith((".", "~")) or path.is_dir() or path in claimed)
    ]
    files = {table: given for table, given in parts.items() if all(part.file for part in given)}
    problems = {}
    for table in TABLES:
        kinds = (
            [path for path in present if slug(path.stem) == table and path.suffix.lower() in kind]
            for kind in READ
        )
        named = next(filter(None, kinds), [])
        if table in files or not named:
            continue
        present = [path for path in present if path not in named]
        if len(named) > 1:
            names = " and ".join(path.name for path in named)
            problems[table] = f"{names}: both could be table {table}; remove one, or set files.{table}.file"
        else:
            given = parts.get(table, [ReadOptions()])
            files[table] = [part.model_copy(update={"file": part.file or named[0].name}) for part in given]
    for path in present:
        nearest = next(iter(get_close_matches(slug(path.name.split(".")[0]), TABLES, n=1, cutoff=0.8)), "")
        if nearest in _MUST_BE_SPELT_RIGHT and nearest not in files and nearest not in problems:
            problems[nearest] = (
                f"{path.name}: not a file of a case; did you mean '{nearest}.csv'? "
                "Save it under that name, or move it out of the folder"
            )
        elif path.suffix.lower() != ".txt" and len(options) == len(TABLES):
            instead = f"; {files[nearest][0].file} is read instead" if nearest in files else ""
            if nearest and nearest not in files:
                instead = f"; did you mean '{nearest}.csv'?"
            warnings.warn(
                f"{path.name}: not a file of the case, so not read{instead}", TielineWarning, stacklevel=2
            )
    for table, given in options.items():
        is_expected = table in REQUIRED or any(
            part.columns or part.name_column or part.file for part in given
        )
        if is_expected and table not in files:
            problems.setdefault(table, f"{table}.csv: no such file; add it, or set files.{table}.file")
    return files, problems


def _matching(folder: Path, part: ReadOptions) -> Parts:
    """A `*` in a file's name stands for any text."""
    path = Path(part.file or "")
    if "*" not in path.name:
        return [part]
    found = sorted((folder / path.parent).glob(re.sub(r"(\[\*\])+", "*", glob.escape(path.name))))
    names = [
        (path.parent / match.name).as_posix() for match in found if not match.name.startswith((".", "~"))
    ]
    return [part.model_copy(update={"file": name}) for name in names] or [part]

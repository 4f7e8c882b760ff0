"""Which file in a case folder holds which table, and which files nothing reads."""

import warnings
from collections.abc import Mapping
from difflib import get_close_matches
from pathlib import Path

from tieline.simulations.cases.format import REQUIRED, TABLES
from tieline.simulations.errors import TielineWarning
from tieline.simulations.files.options import ReadOptions
from tieline.simulations.files.tables import slug

READ = (".csv", ".tsv", ".xlsx")
TABLE_LIKE = (*READ, ".txt", ".xls", ".xlsm", ".ods", ".parquet")


def find_files(folder: Path, options: Mapping[str, ReadOptions]) -> tuple[dict[str, str], dict[str, str]]:
    """Each table's file, relative to the folder, and the problem of each table whose file is in doubt."""
    present = [
        path
        for path in sorted(folder.iterdir())
        if path.suffix.lower() in TABLE_LIKE and not path.name.startswith((".", "~")) and not path.is_dir()
    ]
    files = {table: given.file for table, given in options.items() if given.file}
    claimed = {folder / name for name in files.values()}
    present = [path for path in present if path not in claimed]
    problems = {}
    for table in TABLES:
        named = [path for path in present if slug(path.stem) == table and path.suffix.lower() in READ]
        if table in files or not named:
            continue
        present = [path for path in present if path not in named]
        if len(named) > 1:
            names = " and ".join(path.name for path in named)
            problems[table] = f"{names}: both could be table {table}; remove one, or set files.{table}.file"
        else:
            files[table] = named[0].name
    for path in present:
        nearest = next(iter(get_close_matches(slug(path.name.split(".")[0]), TABLES, n=1, cutoff=0.8)), None)
        if nearest and nearest not in files and nearest not in problems:
            problems[nearest] = (
                f"{path.name}: not a file of a case; did you mean '{nearest}.csv'? "
                "Save it under that name, or move it out of the folder"
            )
        elif path.suffix.lower() != ".txt" and len(options) == len(TABLES):
            instead = f"; {files[nearest]} is read instead" if nearest in files else ""
            warnings.warn(
                f"{path.name}: not a file of the case, so not read{instead}", TielineWarning, stacklevel=2
            )
    for table in TABLES:
        is_expected = table in REQUIRED or (table in options and options[table].columns)
        if is_expected and table in options and table not in files:
            problems.setdefault(table, f"{table}.csv: no such file; add it, or set files.{table}.file")
    return files, problems

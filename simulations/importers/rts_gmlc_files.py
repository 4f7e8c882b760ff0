"""The tables and series of RTS-GMLC, as its repository lays them out."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from tieline.simulations.errors import InputError
from tieline.simulations.files.cells import slug
from tieline.simulations.files.numbers import read_numbers
from tieline.simulations.files.tables import Table, read_table

CALENDAR = ["Year", "Month", "Day", "Period"]


class Source:
    """The folder `SourceData`, and the series that its `timeseries_pointers.csv` points at."""

    def __init__(self, path: Path) -> None:
        folders = [path, path / "SourceData", path / "RTS_Data" / "SourceData"]
        found = next((folder for folder in folders if (folder / "gen.csv").is_file()), None)
        if found is None:
            raise InputError(
                f"{path}: found no gen.csv; expected the RTS-GMLC repository, RTS_Data or SourceData"
            )
        self.folder = found.resolve()
        self.pointers = self.table(
            "timeseries_pointers.csv", ["Simulation", "Object", "Parameter", "Data File"]
        )

    def table(
        self, name: str, texts: Sequence[str], numbers: Sequence[str] = (), optional: Sequence[str] = ()
    ) -> pd.DataFrame:
        """Columns of a table, indexed by the place of each row. `optional` numbers may be `NA`, or absent."""
        return self._frame(read_table(self._locate(name), [*texts, *numbers]), texts, numbers, optional)

    def _frame(
        self, table: Table, texts: Sequence[str], numbers: Sequence[str], optional: Sequence[str] = ()
    ) -> pd.DataFrame:
        columns: dict[str, object] = {header: table.texts(table.find(header)) for header in texts}
        columns |= dict.fromkeys(optional, np.nan)
        present = [header for header in optional if slug(header) in map(slug, table.headers)]
        positions = {header: table.find(header) for header in (*numbers, *present)}
        for (header, n), read in zip(
            positions.items(), read_numbers(table, list(positions.values())), strict=True
        ):
            columns[header] = read.values
            gaps = np.flatnonzero(~np.isfinite(read.values) & ~read.refused & (header not in optional))
            table.report(n, ((at, f"found {table.columns[n][at]!r}; expected a number") for at in gaps))
        if table.problems:
            raise InputError(*table.problems)
        return pd.DataFrame(columns, index=[table.place(at) for at in range(len(table.rows))])

    def pointed(self, simulation: str, parameter: str) -> dict[str, str]:
        """The file that holds each object's series of a parameter."""
        rows = self.pointers[
            (self.pointers["Simulation"] == simulation) & (self.pointers["Parameter"] == parameter)
        ]
        return dict(zip(rows["Object"], rows["Data File"], strict=True))

    def series(self, files: dict[str, str], names: Sequence[str], what: str) -> pd.DataFrame | None:
        """Hourly means of the named columns, each from its file; None if there are no names."""
        if missing := [name for name in names if name not in files]:
            raise InputError(f"timeseries_pointers.csv: no {what} series for {', '.join(missing)}")
        frames = [
            self._hourly(file, [name for name in names if files[name] == file])
            for file in dict.fromkeys(files[name] for name in names)
        ]
        return pd.concat(frames, axis=1, sort=True) if frames else None

    def _hourly(self, file: str, names: list[str]) -> pd.DataFrame:
        cells = read_table(self._locate(file), [*CALENDAR, *names])
        if "Period" not in cells.headers and "24" in cells.headers:  # a row a day, and a column a period
            periods = [header for header in cells.headers if header.isdigit()]
            wide = self._frame(cells, [], [*CALENDAR[:3], *periods])
            table = wide[CALENDAR[:3]].iloc[np.arange(len(wide)).repeat(len(periods))]
            table = table.assign(
                Period=np.tile(np.array(periods, int), len(wide)),
                **dict.fromkeys(names, wide[periods].to_numpy().ravel()),
            )
        else:
            table = self._frame(cells, [], [*CALENDAR, *names])
        days = pd.to_datetime(table[CALENDAR[:3]], errors="coerce")
        per_day = int(table["Period"].max()) if len(table) else 0
        if not 0 < per_day <= len(table) or per_day % 24 or len(table) % per_day:
            raise InputError(f"{Path(file).name}: expected whole days, in periods that divide an hour")
        day, period = np.divmod(np.arange(len(table)), per_day)
        is_astray = (table["Period"] != period + 1) | ((days - days.iloc[0]).dt.days != day)
        if is_astray.any():
            raise InputError(
                f"{is_astray.idxmax()}: out of sequence; expected every period of every day, in order"
            )
        values = table[names].to_numpy().reshape(-1, per_day // 24, len(names)).mean(axis=1)
        times = pd.date_range(days.iloc[0], periods=len(values), freq="h")
        return pd.DataFrame(values.round(9), index=times, columns=names)

    def _locate(self, name: str) -> Path:
        """The pointers do not spell every folder in the letter case that it has."""
        path = self.folder
        for part in name.replace("\\", "/").split("/"):
            if path.is_dir() and not (path / part).exists():
                part = next(
                    (entry.name for entry in path.iterdir() if entry.name.lower() == part.lower()), part
                )
            path = path / part
        return path

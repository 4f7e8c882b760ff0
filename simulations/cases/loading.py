"""Read a case from a folder, or by its bundled name."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from tieline.agents.assets import Generator, WindFarm
from tieline.networks import Bus, Line, Network
from tieline.simulations.cases.bundled import BUNDLED
from tieline.simulations.cases.case import SERIES, Case
from tieline.simulations.cases.overrides import override
from tieline.simulations.cases.settings import Settings
from tieline.simulations.errors import InputError, suggestion


def load_case(source: str | os.PathLike, *, settings: Mapping[str, Any] | None = None) -> Case:
    """Read a case folder, or build a bundled case. `settings` overrides keys of `case.toml`."""
    folder = Path(source)
    if not folder.is_dir():
        if str(source) not in BUNDLED:
            raise InputError(f"{source}: no such folder or bundled case{suggestion(str(source), BUNDLED)}")
        return BUNDLED[str(source)]().with_settings(settings or {})
    data = tomllib.loads((folder / "case.toml").read_text())
    data.pop("format")
    frames = {
        name: pd.read_csv(path, index_col=0, parse_dates=True)
        for name in SERIES
        if (path := folder / f"{name}.csv").exists()
    }
    if (folder / "scenarios.csv").exists():
        frames["scenarios"] = pd.read_csv(folder / "scenarios.csv")
    return Case(
        name=folder.resolve().name,
        network=Network(_records(Bus, folder / "buses.csv"), _records(Line, folder / "lines.csv")),
        assets=_records(Generator, folder / "generators.csv") + _records(WindFarm, folder / "wind_farms.csv"),
        settings=override(Settings(**data), settings or {}),
        **frames,
    )


def _records(kind: Any, path: Path) -> list[Any]:
    if not path.exists():
        return []
    table = pd.read_csv(path, dtype=str, keep_default_na=False)
    rows = table.rename(columns={table.columns[0]: "name"}).to_dict("records")
    return [kind(**{key: value for key, value in row.items() if value}) for row in rows]

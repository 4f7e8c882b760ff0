"""A sweep's folder. Rows wait in `parts/` as they finish, and are joined when all are there."""

import json
import os
from pathlib import Path
from typing import Any
from zlib import crc32

import pyarrow as pa
import pyarrow.parquet as pq

from tieline.simulations.errors import InputError
from tieline.simulations.results.folder import (
    MANIFEST,
    PARTS,
    atomic,
    checksum,
    finished_manifest,
    verify,
    write_manifest,
)
from tieline.simulations.studies.sweeps.results import Row, Sweep

NEEDED = {
    **dict.fromkeys(("designs", "seeds", "bounds"), list),
    **dict.fromkeys(("grid", "checksums", "settings"), dict),
    "sample": str,
}


def save_row(folder: Path, number: int, row: Row) -> None:
    (folder / PARTS).mkdir(exist_ok=True)
    content = {"number": number, "row": vars(row)}
    with atomic(folder / PARTS / f"{number}.json") as file:
        file.write(json.dumps({**content, "crc": crc32(json.dumps(content).encode())}).encode())


def saved_rows(folder: Path) -> dict[int, Row]:
    """A part that is damaged, or lacks a field, counts as absent."""
    rows = {}
    for path in (folder / PARTS).glob("*.json"):
        try:
            content = json.loads(path.read_bytes())
            if content.pop("crc") == crc32(json.dumps(content).encode()) and "replicates" in content["row"]:
                rows[content["number"]] = Row(**content["row"])
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            continue
    return rows


def save_sweep(folder: Path, sweep: Sweep) -> None:
    tables = {
        name: pa.Table.from_pandas(table, preserve_index=False) for name, table in sweep.tables().items()
    }
    lists = {"total": sweep.samples, "replicates": sweep.replicates}
    tables["samples"] = pa.table(
        {key: pa.array(own, pa.large_list(pa.float64())) for key, own in lists.items()}
    )
    sums = {}
    for name, table in tables.items():
        with atomic(path := folder / f"{name}.parquet") as file:
            pq.write_table(table.replace_schema_metadata(), file)
        sums[path.name] = checksum(path)
    sweep.info |= {"complete": True, "checksums": sums}
    write_manifest(folder, sweep.info)


def load_sweep(folder: str | os.PathLike) -> Sweep:
    """Open the folder that a sweep wrote. Nothing in it is executed."""
    path = Path(folder).absolute()
    info = finished_manifest(path, "sweep", NEEDED)
    table, samples = (_read(path / f"{name}.parquet", info) for name in ("table", "samples"))
    names, seeds = info["designs"], info["seeds"]
    first = table.slice(0, len(names) * len(seeds)).select(["design", "seed"]).to_pydict()
    if first != {"design": [name for name in names for _ in seeds], "seed": seeds * len(names)} or not names:
        raise InputError(f"{path / MANIFEST}: damaged (its designs and seeds are not those of the table)")
    return Sweep(info, table.to_pandas(), *(list(column.to_numpy()) for column in samples.columns))


def _read(path: Path, info: dict[str, Any]) -> pa.Table:
    with verify(path, info), pq.ParquetFile(path) as file:
        return file.read(use_threads=False)

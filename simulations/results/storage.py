"""Where a run's blocks go: memory, or a folder that survives a crash."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from tokenize import TokenError
from typing import Any
from zipfile import BadZipFile

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from tieline.simulations.errors import InputError
from tieline.simulations.files.writing import write_csv
from tieline.simulations.results.blocks import Block
from tieline.simulations.results.folder import (
    MANIFEST,
    PARTS,
    atomic,
    checksum,
    finished_manifest,
    same_bytes,
    verify,
    write_manifest,
)
from tieline.simulations.results.results import Results

NEEDED = {
    **dict.fromkeys(("designs", "tables"), list),
    **dict.fromkeys(("design_details", "network", "checksums"), dict),
    **dict.fromkeys(("hours", "episodes"), int),
}
Key = tuple[int, int, int]
"""A block's design, episode and first hour."""


class MemoryStore:
    def __init__(self, times: pd.Index | None) -> None:
        self._times = times
        self._blocks: dict[Key, Block] = {}

    def get(self, key: Key) -> Block | None:
        return self._blocks.get(key)

    def put(self, key: Key, block: Block) -> None:
        self._blocks[key] = block

    def finish(self, info: dict[str, Any], keys: Sequence[Key]) -> Results:
        def pieces(name: str, columns: Sequence[str] | None) -> Iterator[pa.Table]:
            for key in keys:
                yield self._blocks[key].table(name, self._times, columns)

        return Results({**info, "tables": list(self._blocks[keys[0]].table_names())}, pieces)


class FolderStore:
    """Blocks wait in `parts/` until all are there. They are then joined into one Parquet file a table."""

    def __init__(self, times: pd.Index | None, folder: Path) -> None:
        self._times, self._folder = times, folder

    def _path(self, key: Key) -> Path:
        return self._folder / PARTS / ("-".join(map(str, key)) + ".npz")

    def get(self, key: Key) -> Block | None:
        try:
            with self._path(key).open("rb") as file:
                return Block.read(file)
        except (
            OSError,
            BadZipFile,
            EOFError,
            ValueError,
            KeyError,
            TypeError,
            RuntimeError,
            TokenError,
            SyntaxError,
        ):
            return None

    def put(self, key: Key, block: Block) -> None:
        self._path(key).parent.mkdir(exist_ok=True)
        with atomic(self._path(key)) as file:
            block.write(file)

    def _blocks(self, keys: Sequence[Key]) -> Iterator[Block]:
        for key in keys:
            if (block := self.get(key)) is None:
                raise InputError(f"{self._path(key)}: missing or damaged; run the same command again")
            yield block

    def finish(self, info: dict[str, Any], keys: Sequence[Key]) -> Results:
        first = next(self._blocks(keys))
        schemas = {name: first.table(name, self._times).schema for name in first.table_names()}
        for block in self._blocks(keys) if first.reports else ():  # A reporter's type may vary by block.
            for name in block.reports:
                found = block.table(name, self._times).schema
                try:
                    schemas[name] = pa.unify_schemas([schemas[name], found], promote_options="permissive")
                except pa.ArrowException as error:
                    raise InputError(f"a reporter gave values that a table cannot hold: {error}") from None
        with ExitStack() as stack:
            writers = {}
            for name, schema in schemas.items():
                file = stack.enter_context(atomic(self._folder / f"{name}.parquet"))
                writers[name] = stack.enter_context(pq.ParquetWriter(file, schema, write_statistics=False))
            for block in self._blocks(keys):
                for name, writer in writers.items():
                    if len(table := block.table(name, self._times)):
                        writer.write_table(table.cast(writer.schema))
        sums = {f"{name}.parquet": checksum(self._folder / f"{name}.parquet") for name in schemas}
        write_manifest(self._folder, {**info, "complete": True, "tables": list(schemas), "checksums": sums})
        return load_results(self._folder)


def load_results(folder: str | os.PathLike) -> Results:
    """Open the folder that a run wrote. Nothing in it is executed."""
    folder = Path(folder).absolute()
    info = finished_manifest(folder, "run", NEEDED)
    if not all(isinstance(name, str) and name.isidentifier() for name in info["tables"]):
        raise InputError(f"{folder / MANIFEST}: damaged (no usable tables)")

    def pieces(name: str, columns: Sequence[str] | None) -> Iterator[pa.Table]:
        path = folder / f"{name}.parquet"
        with verify(path, info), pq.ParquetFile(path, pre_buffer=False) as file:
            if not file.metadata.num_rows:
                yield file.read(columns)
            for group in range(file.num_row_groups if file.metadata.num_rows else 0):
                yield file.read_row_group(group, columns, use_threads=False)

    return Results(info, pieces)


def write_csv_tables(results: Results, folder: Path) -> None:
    for name in results.info["tables"]:
        with atomic(folder / f"{name}.csv", same_bytes) as file:
            for k, piece in enumerate(results.pieces(name, None)):
                write_csv(piece.to_pandas(), file, header=k == 0)

"""An output folder that belongs to one job, and in which every file is whole or absent."""

import json
import os
import platform
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from typing import IO, Any

from filelock import FileLock, Timeout

from tieline.simulations.errors import InputError

FORMAT = 1
MANIFEST, LOCK, DRAFT = "tieline.json", ".lock", ".draft"
LIBRARIES = ("tieline", "mesa", "pyomo", "highspy", "daqp", "numpy", "scipy", "pandas", "networkx", "pyarrow")


def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for name in LIBRARIES:
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            found[name] = "unknown"
    return found


@contextmanager
def atomic(path: Path) -> Iterator[IO[bytes]]:
    """Write beside `path`, and take its place only when all is on disk."""
    draft = path.with_name(path.name + DRAFT)
    try:
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    try:
        manifest = json.loads(path.read_bytes())
        version = manifest["format"]
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(
            f"{folder}: found no {MANIFEST}; expected a folder that Tieline wrote with --out"
        ) from None
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(f"{path}: damaged ({type(error).__name__}: {error})") from None
    if version != FORMAT:
        raise InputError(
            f"{path}: found format {version!r}; this Tieline reads format {FORMAT}, so upgrade it"
        )
    return manifest


def write_manifest(folder: Path, manifest: dict[str, Any]) -> None:
    with atomic(folder / MANIFEST) as file:
        file.write(json.dumps(manifest, indent=1, ensure_ascii=False).encode())


@contextmanager
def claim(
    folder: Path, *, kind: str, identity: dict[str, Any], info: dict[str, Any]
) -> Iterator[dict[str, Any]]:
    """Hold a folder for one job, and give its manifest: the stored one if the job was begun before.

    `identity` is all that decides the results. A folder that holds anything else, or that another
    process holds, is refused and left untouched. The job sets `complete` when it has finished.
    """
    identity = json.loads(json.dumps(identity))
    _refuse_others(folder, kind, identity)
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / LOCK)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"{folder}: in use by another process; wait for it, or choose another folder"
        ) from None
    try:
        _refuse_others(folder, kind, identity)
        if not (folder / MANIFEST).exists():
            head = {"format": FORMAT, "kind": kind, "complete": False}
            write_manifest(folder, {**head, **info, "versions": versions(), "identity": identity})
        yield read_manifest(folder)
    finally:
        lock.release()


def _refuse_others(folder: Path, kind: str, identity: dict[str, Any]) -> None:
    if not folder.exists():
        return
    if not folder.is_dir():
        raise InputError(f"{folder}: is a file; expected a folder")
    if not (folder / MANIFEST).exists():
        if any(path.name not in (LOCK, MANIFEST + DRAFT) for path in folder.iterdir()):
            raise InputError(f"{folder}: holds other files; choose a new or empty folder")
        return
    manifest = read_manifest(folder)
    stored = manifest.get("identity", {})
    if manifest.get("kind") != kind:
        raise InputError(f"{folder}: holds a {manifest.get('kind')}, not a {kind}; choose another folder")
    if changed := [key for key in {**stored, **identity} if stored.get(key) != identity.get(key)]:
        raise InputError(
            f"{folder}: holds a different {kind} (it differs in {', '.join(changed)}); choose another folder"
        )
    before, now = manifest.get("versions", {}), versions()
    if not manifest.get("complete") and (changed := [name for name in now if before.get(name) != now[name]]):
        raise InputError(
            f"{folder}: was begun with other versions of {', '.join(changed)}; restore them, or start anew elsewhere"
        )

"""Read a study file. It is data: it can name installed plugins, and never a file of code."""

import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from datetime import date
from pathlib import Path
from typing import Any

from tieline.simulations import limits
from tieline.simulations.cases.bundled import BUNDLED
from tieline.simulations.cases.case import Case
from tieline.simulations.cases.loading import load_case
from tieline.simulations.errors import InputError, suggestion
from tieline.simulations.files.text import decode, read_bytes
from tieline.simulations.studies.sweeps.values import parse_values

FORMAT = 1
KEYS: dict[str, tuple[Any, str]] = {
    "case": ((str,), 'a folder or a bundled case, such as "two-area"'),
    "designs": ((list, dict), 'a list such as ["stochastic", "sequential"]'),
    "seeds": ((int, list), "how many, or a list of them"),
    "kind": ((str,), '"in-sample", "out-of-sample" or "episode"'),
    "start": ((int, str, date), "an hour number, a date or a time"),
    "hours": ((int,), "a whole number"),
    "draws": ((int,), "a whole number"),
    "strict": ((bool,), "true or false"),
    "set": ((dict,), "a table [set]"),
    "vary": ((dict,), "a table [vary]"),
}


def load_study(path: str | os.PathLike, *, settings: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """A study file as keyword arguments: `sweep(**load_study("study.toml"), workers=4)`.

    `settings` overrides keys by dotted name, after the file's own `[set]`.
    """
    label = os.fspath(path)
    data = _parse(Path(path), label)
    if problems := [f"{label}, {problem}" for problem in _problems(data)]:
        raise InputError(*problems)
    try:
        grid = dict(_axes(data.pop("vary", {})))
        fixed = dict(_flat(data.pop("set", {}), "set"))
    except InputError as error:
        raise InputError(*(f"{label}, {problem}" for problem in error.problems)) from None
    except RecursionError:
        raise InputError(f"{label}: its tables are nested too deeply") from None
    try:
        case = _case(Path(path).parent, data["case"], {**fixed, **(settings or {})})
    except InputError as error:
        raise InputError(*(f"{label}, case: {problem}" for problem in error.problems)) from None
    return {**data, "case": case, "grid": grid}


def _parse(path: Path, label: str) -> dict[str, Any]:
    text = decode(read_bytes(path, label, limits.SETTINGS_BYTES), label)
    try:
        data = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{label}: not valid TOML: {error}. Text needs straight quotes, a number a decimal point, "
            "and a path forward slashes"
        ) from None
    version = data.pop("format", None)
    if type(version) is int and version > FORMAT:
        raise InputError(
            f"{label}, format: found {version}, but this Tieline reads format {FORMAT}; upgrade it"
        )
    if type(version) is not int or version != FORMAT:
        found = "nothing" if version is None else repr(version)
        raise InputError(f"{label}, format: found {found}; expected format = {FORMAT} as the first line")
    return data


def _problems(data: dict[str, Any]) -> Iterator[str]:
    if "case" not in data:
        yield f"case: found nothing; expected {KEYS['case'][1]}"
    for key, value in data.items():
        if key not in KEYS:
            yield f"{key}: unknown key{suggestion(key, KEYS)}"
        elif (
            not isinstance(value, KEYS[key][0])
            or (isinstance(value, bool) and key != "strict")
            or value == ""
        ):
            yield f"{key}: found {value!r}; expected {KEYS[key][1]}"
        elif key in ("set", "vary"):
            for inner in value.keys() & (KEYS.keys() - {"designs"}):
                yield f"{key}.{inner}: not a setting; move this line above the first [table]"
        elif key == "designs":
            for name in value.values() if isinstance(value, dict) else value:
                if not isinstance(name, str):
                    yield f"designs: found {name!r}; expected a design's name"
                elif re.search(r"[/\\:]|\.py$|^\.", name):
                    yield (
                        f"designs: found {name!r}; expected a name, as a study cannot run code from a file; "
                        "pass your own design with --design"
                    )


def _flat(table: Mapping[str, Any], home: str) -> Iterator[tuple[str, Any]]:
    """The values of nested tables by dotted key. `a.b` and `"a.b"` are the same key."""

    def leaves(table: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
        for key, value in table.items():
            if isinstance(value, dict) and value:
                yield from leaves(value, f"{prefix}{key}.")
            else:
                yield prefix + key, _unset(value)

    seen = set()
    for key, value in leaves(table, ""):
        if key in seen:
            raise InputError(f"{home}.{key}: is given twice; expected it once")
        seen.add(key)
        yield key, value


def _axes(table: Mapping[str, Any]) -> Iterator[tuple[str, list[Any]]]:
    for key, values in _flat(table, "vary"):
        if isinstance(values, str) and ":" in values:
            yield key, parse_values(values, f"vary.{key}")
        elif isinstance(values, list):
            yield key, list(map(_unset, values))
        else:
            raise InputError(
                f'vary.{key}: found {values!r}; expected a list such as [0.1, 0.2], or a range "0.1:0.5:0.1"'
            )


def _unset(value: Any) -> Any:
    """Read the text "none" as None, since TOML has no null."""
    return None if isinstance(value, str) and value.lower() == "none" else value


def _case(home: Path, name: str, settings: Mapping[str, Any]) -> Case:
    """A folder is looked for beside the study, so that it means the same from any working directory."""
    if os.path.exists(home / name):  # noqa: PTH110, as `Path.exists` raises on some names
        return load_case(home / name, settings=settings)
    if name in BUNDLED:
        return BUNDLED[name]().with_settings(settings)
    raise InputError(f"{home / name}: no such folder or bundled case{suggestion(name, BUNDLED)}")

"""The lines of `case.toml` that would read a file, for the end of an error."""

import json
import re
from collections.abc import Collection
from difflib import get_close_matches

from tieline.simulations.files.cells import is_number, words
from tieline.simulations.files.options import ReadOptions
from tieline.simulations.files.tables import Table

SECTION = "[files.TABLE]"
_SHOWN = 4
_NAMES_AN_OPTION = re.compile(rf"\bset ({'|'.join(ReadOptions.model_fields)})\b")


def lines_for(**options: object) -> str:
    """Options as TOML, under a heading that `addressed` completes."""
    lines = [SECTION, *(f"{key} = {_toml(value)}" for key, value in options.items() if value)]
    return ". In case.toml, for example:" + "".join(f"\n    {line}" for line in lines)


def addressed(problem: str, section: str) -> str:
    """A problem that says where in `case.toml` the option that it names goes."""
    if SECTION in problem:
        return problem.replace(SECTION, section)
    return (
        f"{problem.removesuffix(' for this file')}, under {section} in case.toml"
        if _NAMES_AN_OPTION.search(problem)
        else problem
    )


def long_table(table: Table, times: list[str], skip: Collection[int], names: Collection[str]) -> str | None:
    """If a column of names tells apart the rows that share a time, the lines that read it so."""
    if 4 * len(set(times)) > 3 * len(times):
        return None
    others = [n for n in range(len(table.headers)) if n not in skip]
    numeric = [n for n in others if any(map(is_number, table.columns[n][:500]))]
    for n in sorted(others, key=lambda n: n in numeric):
        found = list(dict.fromkeys(table.columns[n]))
        is_key = len(set(zip(times, table.columns[n], strict=True))) >= 0.99 * len(times)
        values = [table.headers[m] for m in numeric if m != n]
        if is_key and values and len(found) > 1 and (n not in numeric or set(found) <= set(names)):
            picked = {} if set(found) <= set(names) else pairing(names, found)
            return lines_for(name_column=table.headers[n], value_column=values[0], columns=picked)
    return None


def pairing(names: Collection[str], found: list[str]) -> dict[str, str]:
    """A guess at the `columns` option: for each name, the nearest of those that a file has."""
    left = list(found)
    pairs: dict[str, str] = {}
    for name in sorted(
        dict.fromkeys(name for name in names if ":" not in name), key=lambda n: n not in found
    ):
        if left and len(pairs) < _SHOWN:
            holding = [text for text in left if set(words(name)) <= set(words(text))]
            pairs[name] = get_close_matches(name, holding or left, n=1, cutoff=0)[0]
            left.remove(pairs[name])
    return pairs


def _toml(value: object) -> str:
    if not isinstance(value, dict):
        return json.dumps(value, ensure_ascii=False)
    keys = (key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _toml(key) for key in value)
    return (
        "{ "
        + ", ".join(f"{key} = {_toml(item)}" for key, item in zip(keys, value.values(), strict=True))
        + " }"
    )

"""Which column of a table holds the values of which name."""

from collections.abc import Collection

from tieline.simulations.errors import InputError
from tieline.simulations.files.cells import fold
from tieline.simulations.files.tables import Table
from tieline.simulations.files.units import split_unit

Spellings = dict[str, set[str]]


def value_columns(table: Table, names: Collection[str], skip: Collection[int] = ()) -> dict[str, int]:
    """The columns to read, by name: those of the `columns` option, or else all that are not remarks.

    A header that differs from one of `names` only in letter case, spacing or a unit stands for it.
    """
    chosen: dict[str, int] = {}
    for name, headers in table.options.columns.items():
        try:
            chosen[name] = table.find(headers[0])
        except InputError as error:
            table.problems += error.problems
    if table.options.columns:
        return chosen
    spellings = spellings_of(names)
    ignored = {fold(name) for name in table.options.ignore_columns}
    for n, header in enumerate(table.headers):
        name = respell(header, spellings)
        if n in skip or fold(header) in ignored or (fold(name) not in spellings and table.is_ignored(n)):
            continue
        if not header or name in chosen:
            fault = "appears twice; expected it once" if header else "has values but no header"
            table.problems.append(f"{table.place(column=n)}: {fault}")
        else:
            chosen[name] = n
    return chosen


def spellings_of(names: Collection[str]) -> Spellings:
    """Names by their letters, whatever the case and spacing."""
    spellings: Spellings = {}
    for name in names:
        spellings.setdefault(fold(name), set()).add(name)
    return spellings


def respell(header: str, spellings: Spellings) -> str:
    """The one name that a header stands for, or else the header itself."""
    matches = spellings.get(fold(header)) or spellings.get(fold(split_unit(header)[0]), set())
    return next(iter(matches)) if len(matches) == 1 else header


def signed(text: str, known: Collection[str]) -> tuple[int, str]:
    """The sign of a header or name in an option, and the rest of it."""
    return (-1, text[1:].strip()) if text.startswith("-") and text not in known else (1, text)

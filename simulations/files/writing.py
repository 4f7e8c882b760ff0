"""CSV that a spreadsheet opens safely and that reads back exactly."""

import os
import re
from typing import IO, Any

import pandas as pd

_FORMULA = re.compile(r"'*\s*[=+\-@]|'*[\t\r]")


def write_csv(frame: pd.DataFrame, path_or_file: str | os.PathLike | IO, *, header: bool = True) -> None:
    """Write the columns, without the index, as UTF-8 with every digit.

    Text that a spreadsheet would run as a formula gets a leading apostrophe, which the reader removes.
    """
    safe = frame.copy(deep=False)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "biufcmM":
            column = frame.iloc[:, position]
            if any(escape(value) is not value for value in column.unique()):
                safe.isetitem(position, column.astype(object).map(escape))
    safe.columns = pd.Index([escape(name) for name in frame.columns])
    safe.to_csv(path_or_file, index=False, header=header, lineterminator="\n", encoding="utf-8")


def escape(value: Any) -> Any:
    """Text that stays text in a spreadsheet. Other values are unchanged."""
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def unescape(text: str) -> str:
    """The inverse of `escape`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else str(text)

"""Progress on standard error, and tables or JSON on standard output."""

import json
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from math import isfinite, isnan
from pathlib import Path
from typing import Any


@contextmanager
def working(label: str) -> Iterator[Callable[[int, int], None]]:
    """Gives a `progress(done, total)`. Meanwhile, whatever plugins print goes to standard error."""
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    console = Console(stderr=True)
    with redirect_stdout(sys.stderr):
        if console.is_terminal:
            with Progress(console=console, transient=True) as bar:
                task = bar.add_task(escape(label), total=None)
                yield lambda done, total: bar.update(task, completed=done, total=total)
            return
        told = 0

        def in_a_log(done: int, total: int) -> None:
            nonlocal told
            if 4 * done // total > told:
                told = 4 * done // total
                print(f"{label}: {100 * done // total}%", file=sys.stderr)

        yield in_a_log


def print_json(value: Any) -> None:
    """NaN, which JSON lacks, becomes null."""
    print(json.dumps(_plain(value), default=str))


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not isfinite(value) else value


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]], *, left: int = 1) -> None:
    """No cell is ever cut short. The first `left` columns are text, and the rest are numbers."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    for row in (header, ["-" * width for width in widths], *rows):
        cells = [cell.ljust(widths[k]) if k < left else cell.rjust(widths[k]) for k, cell in enumerate(row)]
        print("  ".join(cells).rstrip())


def number(value: float, digits: int = 0, *, sign: str = "") -> str:
    return "" if isnan(value) else f"{round(value, digits) + 0.0:{sign},.{digits}f}"


def interval(low: float, high: float, digits: int = 0) -> str:
    return "" if isnan(low) else f"{number(low, digits, sign='+')} to {number(high, digits, sign='+')}"


def print_folder(out: Path | None) -> None:
    if out is not None:
        print(f"\nWrote {out}; open {out / 'report.html'}")

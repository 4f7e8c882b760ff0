"""What pages are made of: tables, inline charts, and a template that escapes everything else."""

import io
import os
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any

import jinja2
import matplotlib.style
from markupsafe import Markup, escape
from matplotlib.figure import Figure

from tieline.simulations.reports.style import LOOK, design_colours
from tieline.simulations.results.folder import atomic

SEAL = re.compile(rb'(?<=<meta name="generator" content="Tieline )\w*')
"""It holds the checksum of the rest of the page."""
OPENING = re.compile(
    rb'<!doctype html>\n<html lang="en">\n<head>\n(<meta .*\n){3}<link rel="icon" href="data:,">\n'
)


@dataclass(frozen=True)
class Design:
    """A table's cell that names a design."""

    name: str
    colour: str
    is_bound: bool = False


@dataclass(frozen=True)
class Table:
    """The first `left` columns are text, and the rest are numbers."""

    header: Sequence[str | Design]
    rows: Sequence[Sequence[str | Design]]
    left: int = 1


def inline(figure: Figure, description: str) -> Markup:
    """The figure as an SVG element. Its description also keeps its ids apart from other figures'."""
    options: dict[Any, Any] = {"svg.fonttype": "none", "svg.hashsalt": ascii(description)}
    with matplotlib.style.context(["default", LOOK, options]), warnings.catch_warnings():
        # The browser draws the text, so Matplotlib's fonts need not have its letters.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
        blank = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        figure.savefig(buffer := io.StringIO(), format="svg", metadata=blank)
    figure.clear()
    svg = buffer.getvalue()
    head = re.search(r'<svg [^>]*(viewBox="[^"]*")[^>]*>', svg)
    assert head is not None
    body = re.sub(r'<style.*?</style>|(?<=<g) id="[^"]*"', "", svg[head.end() :])
    body = re.sub(r'<path [^>]*?\bd="[^"]*"', lambda path: re.sub(r"(\.\d\d)\d+|\n", r"\1", path[0]), body)
    body = re.sub(r">\n\s*<", "><", body)
    return Markup(f'<svg {head[1]} role="img" aria-label="{escape(description)}">{body}')


@cache
def _templates() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def render(template: str, **content: Any) -> str:
    """Fill one of the templates in this folder."""
    return _templates().get_template(template).render(content)


def write_page(path: str | os.PathLike, template: str, **content: Any) -> Path:
    """It replaces only another page that was written so."""
    page = render(template, **content).encode(errors="replace")
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic(path, lambda old, _: _is_our_page(old)) as file:
        file.write(_sealed(page))
    return path


def _sealed(page: bytes) -> bytes:
    return SEAL.sub(sha256(SEAL.sub(b"", page, count=1)).hexdigest().encode(), page, count=1)


def _is_our_page(path: Path) -> bool:
    """One that was edited is not. Pages of the first release have no seal, only the same opening."""
    with path.open("rb") as file:
        head = file.read(1000)
        if not OPENING.match(head):
            return False
        page = head + file.read()
    return b"Tieline" in page and _sealed(page) == page


def design_cells(designs: Sequence[str], bounds: Sequence[str] = ()) -> dict[str, Design]:
    colours = design_colours(designs)
    return {name: Design(name, colours[name], name in bounds) for name in designs}

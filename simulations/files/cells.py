"""Comparing the text of cells and headers."""

import re


def fold(text: str) -> str:
    """Text without differences of letter case and spacing."""
    return " ".join(text.casefold().split())


def slug(text: str) -> str:
    """A header as a field name: `Capacity (MW)` is `capacity_mw`."""
    return "_".join(re.findall(r"[^\W_]+", text.casefold()))


def words(header: str) -> list[str]:
    """The words of a header in lower case, also where they are run together, as in `HourUTC`."""
    return slug(re.sub(r"(?<=[a-z\d])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z])", " ", header)).split("_")


def is_number(cell: str) -> bool:
    """Whether a cell looks like a number, with either decimal mark."""
    return bool(re.fullmatch(r"[-+]?\d[\d.,]*", cell))


def is_comment(cell: str) -> bool:
    """A spreadsheet's error, such as `#REF!`, stands where data was, and is no comment."""
    return cell.startswith("#") and not re.fullmatch(r"#(N/A|NV|[A-Z/0_]+[!?])", cell)

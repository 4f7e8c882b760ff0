"""What Tieline raises and warns with when the user's input is at fault."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. `problems` lists every fault found, each with its file, row and cause where it has them."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


class TielineWarning(UserWarning):
    """Something that may make a result differ from what the user meant."""


def suggestion(found: str, known: Iterable[str]) -> str:
    """The tail of a message about an unknown name: the nearest known one, or a few to choose from."""
    names = {name.lower(): name for name in known}
    if nearest := get_close_matches(found.lower(), names, n=1):
        return f"; did you mean {names[nearest[0]]!r}?"
    listed = ", ".join(list(names.values())[:12]) + ", ..." * (len(names) > 12)
    return f"; expected one of {listed}" if names else ""

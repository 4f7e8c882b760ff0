"""What an importer returns, and its notes on what it assumed and left out."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from pydantic import ValidationError

from tieline.networks import Bus, Line, Network
from tieline.networks.components import Record
from tieline.simulations import limits
from tieline.simulations.cases.case import Case
from tieline.simulations.cases.error_messages import faults
from tieline.simulations.errors import InputError

R = TypeVar("R", bound=Record)


@dataclass(frozen=True)
class Imported:
    """A case, with what the importer assumed and what it left out of the source."""

    case: Case
    assumed: tuple[str, ...]
    left_out: tuple[str, ...]

    def __str__(self) -> str:
        sections = {"Assumed": self.assumed, "Left out": self.left_out}
        return "\n\n".join(
            "\n".join([f"{title}:", *(f"- {note}" for note in notes or ["Nothing."])])
            for title, notes in sections.items()
        )


@dataclass
class Notes:
    """Gathers notes and problems. A note made for several things is told once, with their names."""

    assumed: dict[str, list[str]] = field(default_factory=dict)
    left_out: dict[str, list[str]] = field(default_factory=dict)
    costly: set[str] = field(default_factory=set)
    problems: list[str] = field(default_factory=list)

    def assume(self, note: str, names: Iterable[object] | None = None) -> None:
        """Note an assumption; with `names`, only if there are any."""
        _add(self.assumed, note, names)

    def leave_out(self, note: str, names: Iterable[object] | None = None) -> None:
        """Note what is left out; with `names`, only if there are any."""
        _add(self.left_out, note, names)

    def warn(self, note: str, names: Iterable[object] | None = None) -> None:
        """As `leave_out`, for something that can change the cost."""
        self.leave_out(note, names)
        self.costly.add(note)

    def approximate(self, note: str, names: Iterable[object] | None = None) -> None:
        """As `assume`, for something that can change the cost."""
        self.assume(note, names)
        self.costly.add(note)

    @property
    def warnings(self) -> list[str]:
        """The notes that can change the cost."""
        return [
            f"{kind}, which can change the cost: {sentence}"
            for kind, notes in (("assumed", self.assumed), ("left out", self.left_out))
            for sentence in _sentences({note: names for note, names in notes.items() if note in self.costly})
        ]

    def make(self, kind: type[R], place: str, /, **fields: Any) -> list[R]:
        """The record, or none if it is at fault, which is then among `problems`."""
        try:
            return [kind(**fields)]
        except ValidationError as error:
            self.problems += [f"{place}, {' '.join(path)}: {fault}" for path, fault in faults(error)]
            return []

    def network(self, buses: list[Bus], lines: list[Line], place: str) -> Network:
        """The grid. Raises `InputError` with all problems so far, if there are any."""
        self.problems += limits.excess(f"{place}, buses", len(buses), limits.BUSES)
        self.problems += limits.excess(f"{place}, lines", len(lines), limits.LINES)
        if self.problems:
            raise InputError(*self.problems)
        try:
            return Network(buses, lines)
        except ValueError as error:
            raise InputError(f"{place}: {error}") from None

    def close(self, case: Case) -> Imported:
        """The case with its notes."""
        return Imported(case, _sentences(self.assumed), _sentences(self.left_out))


def _add(notes: dict[str, list[str]], note: str, names: Iterable[object] | None) -> None:
    listed = [str(name) for name in names] if names is not None else []
    if listed or names is None:
        notes.setdefault(note, []).extend(listed)


def _sentences(notes: dict[str, list[str]]) -> tuple[str, ...]:
    def tail(names: list[str]) -> str:
        return ", ".join(names[:6]) + f" and {len(names) - 6:,} more" * (len(names) > 6)

    return tuple(f"{note}: {tail(names)}." if names else f"{note}." for note, names in notes.items())

"""What is allowed in a case's files, but is often a slip that would change the results unnoticed."""

from collections.abc import Iterator, Sequence
from typing import Any

from tieline.simulations.cases.load_columns import covered_buses
from tieline.simulations.cases.validation.draft import Draft
from tieline.simulations.files.tables import slug


def likely_slips(draft: Draft) -> Iterator[str]:
    """The warnings for a case that has no problems."""
    yield from _respelt(draft, draft.buses, "area")
    yield from _respelt(draft, draft.assets, "technology")
    yield from _respelt(draft, draft.assets, "owner")
    yield from _uncovered(draft)
    yield from _unused(draft)


def _respelt(draft: Draft, records: Sequence[Any], field: str) -> Iterator[str]:
    first: dict[str, str] = {}
    for name, record in {getattr(record, field): record for record in records}.items():
        if name and (other := first.setdefault(slug(name), name)) != name:
            yield f"{draft.places.record(record, field)}: {name!r} and {other!r} count as two; is one meant?"


def _uncovered(draft: Draft) -> Iterator[str]:
    if "load" in draft.frames:
        columns, _ = covered_buses(list(draft.frames["load"].columns), draft.buses)
        covered = {n for members in columns for n in members}
        if left := [bus.name for n, bus in enumerate(draft.buses) if bus.load_mw and n not in covered]:
            yield f"{draft.places.cell('load')}: no column covers bus {_some(left)}, so load_mw holds there"
    actual = draft.frames.get("wind_actual")
    if actual is not None and (left := [farm for farm in draft.farms if farm not in actual.columns]):
        yield f"{draft.places.cell('wind_actual')}: no column for {_some(left)}, whose output is drawn"


def _unused(draft: Draft) -> Iterator[str]:
    wind, scenarios = draft.settings.wind, draft.frames.get("scenarios")
    if "correlation" in draft.frames and wind.correlation is not None:
        yield f"{draft.places.cell('correlation')} is not used while wind.correlation is set"
    if wind.model == "beta" and wind.train_until is not None:
        yield 'wind.train_until is not used by model "beta", so runs start at the first hour'
    if scenarios is not None and "scenarios" in wind.model_fields_set and wind.scenarios != len(scenarios):
        yield f"wind.scenarios is not used, as {draft.places.cell('scenarios')} gives the scenarios"


def _some(names: list[str]) -> str:
    return ", ".join(map(repr, names[:5])) + f" and {len(names) - 5:,} more" * (len(names) > 5)

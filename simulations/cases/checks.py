"""The checks that need more than one record. A case from files and one from Python meet the same ones."""

from collections.abc import Iterator, Sequence
from typing import Any

from tieline.simulations import limits
from tieline.simulations.cases.frame_checks import frame_problems
from tieline.simulations.cases.parts import Parts
from tieline.simulations.cases.setting_checks import reference_problems
from tieline.simulations.errors import suggestion

SUGGESTED = 50
"""How many unknown buses get a suggestion, which is slow on a large grid."""


def case_problems(parts: Parts) -> list[str]:
    """Every fault found."""
    return list(_sizes(parts)) or [
        *(
            problem
            for records in (parts.buses, parts.lines, parts.assets)
            for problem in _twins(parts, records)
        ),
        *_unknown_buses(parts),
        *frame_problems(parts),
        *reference_problems(parts),
    ]


def _sizes(parts: Parts) -> Iterator[str]:
    yield from limits.excess("buses", len(parts.buses), limits.BUSES)
    yield from limits.excess("lines", len(parts.lines), limits.LINES)
    yield from limits.excess("assets", len(parts.assets), limits.ASSETS)
    if "scenarios" in parts.frames:
        place, scenarios = parts.places.cell("scenarios"), len(parts.frames["scenarios"])
    else:
        place, scenarios = parts.places.setting(("wind", "scenarios")), parts.settings.wind.scenarios
    size = len(parts.buses) + len(parts.lines) + len(parts.assets)
    yield from limits.excess(place, scenarios, limits.SCENARIOS) or limits.excess(
        f"{place}, scenarios times the {size:,} buses, lines and assets",
        scenarios * size,
        limits.SCENARIO_PARTS,
    )


def _twins(parts: Parts, records: Sequence[Any]) -> Iterator[str]:
    first: dict[str, Any] = {}
    for record in records:
        if record.name and record.name in first:
            yield (
                f"{parts.places.record(record, 'name')}: duplicate name {record.name!r}, already taken by "
                f"{parts.places.record(first[record.name])}; expected a name of its own"
            )
        first.setdefault(record.name, record)


def _unknown_buses(parts: Parts) -> Iterator[str]:
    if "buses" in parts.unread:
        return
    buses = dict.fromkeys(bus.name for bus in parts.buses)
    ends: list[tuple[Any, str]] = [(line, end) for line in parts.lines for end in ("from_bus", "to_bus")]
    ends += [(asset, "bus") for asset in parts.assets]
    unknown = [
        (record, end, bus) for record, end in ends if (bus := getattr(record, end)) and bus not in buses
    ]
    for n, (record, end, bus) in enumerate(unknown):
        nearest = suggestion(bus, buses) if n < SUGGESTED else ""
        yield f"{parts.places.record(record, end)}: unknown bus {bus!r}{nearest}"

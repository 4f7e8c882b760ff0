"""Checks of a case's series, scenarios and correlation matrix. NaN has been reported before these run."""

from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from tieline.simulations.cases.format import DRIVERS, OBSERVED, SERIES
from tieline.simulations.cases.load_columns import covered_buses
from tieline.simulations.cases.validation.draft import LARGEST, Draft, span
from tieline.simulations.errors import suggestion
from tieline.simulations.files.timeline import describe

LISTED = 5
ROUNDING = 1e-6


def frame_problems(draft: Draft) -> Iterator[str]:
    """The faults in the frames."""
    yield from _same_hours(draft)
    for name in draft.frames:
        if name in ("load", "load_actual"):
            yield from _load(draft, name)
        elif name in SERIES:
            yield from _bounded_series(draft, name)
        elif name == "scenarios":
            yield from _scenarios(draft)
        else:
            yield from _correlation(draft)


def _same_hours(draft: Draft) -> Iterator[str]:
    indexes = {
        name: frame.index.unique()
        for name, frame in draft.frames.items()
        if name in SERIES or frame.index.name == "time"
    }
    leader = next((name for name in indexes if name in DRIVERS), None)
    if leader is None:
        for name in indexes:
            yield f"{draft.places.cell(name)}: goes by the hour, so the case needs a series such as load"
        return
    first, times = draft.places.cell(leader), indexes.pop(leader)
    for name, index in indexes.items():
        place = draft.places.cell(name)
        if _clock(index) != _clock(times):
            advice = "; set timezone" if "hour numbers" not in (_clock(index), _clock(times)) else ""
            yield f"{place}: has {_clock(index)}, but {first} has {_clock(times)}; expected the same{advice}"
        elif name in OBSERVED:
            if not index.isin(times).any():
                yield f"{place}: covers {span(index)}; expected some of the {span(times)} of {first}"
        elif len(index) != len(times) or index[0] != times[0]:
            yield f"{place}: covers {span(index)}, but {first} covers {span(times)}; expected the same hours"


def _clock(index: pd.Index) -> str:
    if not isinstance(index, pd.DatetimeIndex):
        return "hour numbers"
    return "times with no zone" if index.tz is None else "times with a zone"


def _load(draft: Draft, name: str) -> Iterator[str]:
    columns = list(draft.frames[name].columns)
    if "buses" not in draft.unread:
        for column, fault in covered_buses(columns, draft.buses)[1]:
            yield f"{draft.places.cell(name, column=column)}: {fault}"
    yield from _outside(draft, name, dict.fromkeys(columns, LARGEST), "MW", low=-LARGEST)


def _bounded_series(draft: Draft, name: str) -> Iterator[str]:
    ceilings, kind = draft.ceilings(name), SERIES[name]
    if draft.has_all_assets and draft.unread.isdisjoint({"buses", "lines"}):
        yield from _unknown_columns(draft, name, ceilings, kind.columns)
    unit = {"share": "(a share of capacity)", "MW": "MW"}.get(kind.unit, "")
    if name in ("wind_forecast", "wind_actual", "availability", "minimum_output"):
        unit += ", its capacity"
    yield from _outside(draft, name, ceilings, unit, low=-LARGEST * kind.is_signed or 0)


def _unknown_columns(draft: Draft, name: str, known: Collection[str], kind: str) -> Iterator[str]:
    for column in draft.frames[name].columns:
        if column not in known:
            yield f"{draft.places.cell(name, column=column)}: unknown {kind}{suggestion(column, known)}"


def _outside(draft: Draft, name: str, ceilings: dict[str, float], unit: str, low: float = 0) -> Iterator[str]:
    frame = draft.frames[name]
    values = frame.to_numpy()
    high = np.array([ceilings.get(column, np.nan) for column in frame.columns])
    is_outside = (values > high * (1 + 1e-9) + 1e-9) | (values < low)
    for n in np.flatnonzero(is_outside.any(axis=0) & ~np.isnan(high)):
        column, positions = frame.columns[n], np.flatnonzero(is_outside[:, n])
        for position in positions[:LISTED]:
            when = f" at {describe(frame.index[position])}" if name in SERIES else ""
            yield (
                f"{draft.places.cell(name, position, column)}: found {values[position, n]:.12g}{when}; "
                f"expected {low:,.12g} to {high[n]:,.12g} {unit}".rstrip()
            )
        if len(positions) > LISTED:
            yield f"{draft.places.cell(name, column=column)}: and {len(positions) - LISTED:,} more like these"


def _all_farms(draft: Draft, name: str, *others: str) -> Iterator[str]:
    if "wind_farms" not in draft.unread:
        expected = dict.fromkeys([*others, *filter(None, draft.farms)])
        yield from _unknown_columns(draft, name, expected, "wind farm")
        for column in expected:
            if column not in draft.frames[name].columns:
                yield f"{draft.places.cell(name)}: column {column!r} is missing"


def _scenarios(draft: Draft) -> Iterator[str]:
    frame = draft.frames["scenarios"]
    yield from _all_farms(draft, "scenarios", "probability")
    farms = {column: 1.0 for column in frame.columns if column in draft.farms}
    yield from _outside(draft, "scenarios", farms, "(a share of capacity)")
    if "probability" not in frame.columns:
        return
    probability = frame["probability"].to_numpy()
    for position in np.flatnonzero(probability <= 0)[:LISTED]:
        place = draft.places.cell("scenarios", position, "probability")
        yield f"{place}: found {probability[position]:.12g}; expected more than 0"
    by_hour = frame.index.name == "time"
    sums = frame["probability"].groupby(frame.index if by_hour else np.zeros(len(frame))).sum()
    for hour, total in (
        sums[abs(sums - 1) > ROUNDING][:LISTED].items() if not np.isnan(probability).any() else ()
    ):
        place, when = (
            draft.places.cell("scenarios", column="probability"),
            f" at {describe(hour)}" if by_hour else "",
        )
        yield f"{place}: the probabilities{when} sum to {total:.9g}; expected 1"


def _correlation(draft: Draft) -> Iterator[str]:
    frame, place = draft.frames["correlation"], draft.places.cell("correlation")
    yield from _all_farms(draft, "correlation")
    if sorted(frame.index) != sorted(frame.columns):
        yield f"{place}: the rows are {list(frame.index)}; expected the columns, {list(frame.columns)}"
        return
    names = list(frame.index)
    matrix = frame[names].to_numpy()
    faults = list(_outside(draft, "correlation", dict.fromkeys(names, 1.0), "", low=-1))
    for n in np.flatnonzero(abs(np.diag(matrix) - 1) > ROUNDING).tolist():
        cell = draft.places.cell("correlation", n, names[n])
        faults.append(f"{cell}: found {matrix[n, n]:.12g}; expected 1 on the diagonal")
    for row, column in np.argwhere(np.tril(abs(matrix - matrix.T) > ROUNDING))[:LISTED]:
        faults.append(
            f"{draft.places.cell('correlation', row, names[column])}: found {matrix[row, column]:.12g}; "
            f"expected {matrix[column, row]:.12g}, as the matrix must be symmetric"
        )
    yield from faults
    if not faults and np.isfinite(matrix).all() and (least := np.linalg.eigvalsh(matrix)[0]) < -1e-9:
        yield (
            f"{place}: these correlations cannot all hold at once (the least eigenvalue is {least:.3g}); "
            "expected a positive semidefinite matrix"
        )

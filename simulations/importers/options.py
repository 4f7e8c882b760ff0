"""The options that every format takes, which leave parts of a system out."""

from dataclasses import replace
from itertools import accumulate
from typing import Any

from tieline.agents.assets import COMMITMENT, Generator, Storage
from tieline.networks.components import Record
from tieline.simulations.cases.case import Case
from tieline.simulations.importers import costs
from tieline.simulations.importers.notes import Notes

RAMPS = (
    *("ramp_mw_per_hour", "ramp_up_mw_per_hour", "ramp_down_mw_per_hour"),
    *("start_limit_mw", "stop_limit_mw", "initial_mw"),
)
STORE_SERIES = ("storage_inflow", "availability", "reserve_up_price", "reserve_down_price", "output_actual")


class CommonOptions(Record):
    """A format with options of its own extends this."""

    commitment: bool | None = True
    ramps: bool | None = True
    storage: bool | None = True


def simplify(case: Case, notes: Notes, options: CommonOptions) -> Case:
    """The case without the parts that the options turn off."""
    if not options.commitment:
        case = _without_commitment(case, notes)
    if not options.ramps:
        units = [unit for unit in _generators(case) if any(getattr(unit, name) is not None for name in RAMPS)]
        notes.leave_out("Ramp limits between hours, which --ramps adds", [unit.name for unit in units])
        case = case.with_assets(*(unit.replace(**dict.fromkeys(RAMPS)) for unit in units))
    if not options.storage and (stores := [a.name for a in case.assets if isinstance(a, Storage)]):
        notes.leave_out("Storage, which --storage adds", stores)
        others = [asset for asset in case.assets if not isinstance(asset, Storage)]
        settings = case.settings.replace(market=case.settings.market.replace(stored_energy_price={}))
        case = _without_columns(case, stores, *STORE_SERIES, assets=others, settings=settings)
    if case.settings.market.horizon_hours == 1:
        notes.assume(
            "Hours clear one by one. Commitment needs a longer horizon, such as "
            "--set market.horizon_hours=24",
            [unit.name for unit in _generators(case) if unit.is_committed],
        )
    return case


def _generators(case: Case) -> list[Generator]:
    return [asset for asset in case.assets if isinstance(asset, Generator)]


def _without_commitment(case: Case, notes: Notes) -> Case:
    units = [unit for unit in _generators(case) if unit.is_committed]
    notes.leave_out(
        "Commitment and the minimum outputs that go with it, which --commitment adds",
        [unit.name for unit in units],
    )
    plain = [_never_switched(unit) for unit in units]
    if (prices := case.offer_price) is not None:  # An hour's price moves the blocks by its step from `price`.
        steps = {old.name: new.price - old.price for old, new in zip(units, plain, strict=True)}
        case = replace(case, offer_price=prices + [steps.get(name, 0.0) for name in prices])
    switched = [unit.name for unit in units if unit.minimum_on_mw is not None]
    return _without_columns(case, switched, "minimum_output").with_assets(*plain)


def _without_columns(case: Case, columns: list[str], *series: str, **changes: Any) -> Case:
    for name in case.frames.keys() & series:
        frame = case.frames[name].drop(columns=columns, errors="ignore")
        changes[name] = None if frame.empty else frame
    return replace(case, **changes)


def _never_switched(unit: Generator) -> Generator:
    """A unit that could stop now runs from 0, on the convex hull of its cost curve."""
    changes: dict[str, Any] = {name: Generator.model_fields[name].default for name in COMMITMENT}
    if unit.minimum_on_mw is not None:
        changes |= {"minimum_mw": 0.0, "fixed_cost": 0.0}
        if (unit.blocks or unit.fixed_cost) and unit.capacity_mw:
            start = unit.blocks_start_mw
            blocks = unit.blocks or ((unit.capacity_mw - start, unit.price),)
            outputs = accumulate((mw for mw, _ in blocks), initial=start)
            hourly = accumulate((mw * price for mw, price in blocks), initial=unit.price * start)
            points = {mw: unit.fixed_cost + cost for mw, cost in zip(outputs, hourly, strict=True) if mw}
            hull, _ = costs.offer([(0.0, 0.0), *points.items()])
            changes |= {"price": hull["price"], "blocks": hull["blocks"]}
    return unit.replace(**changes)

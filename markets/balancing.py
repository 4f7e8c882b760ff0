"""Balance a schedule: against the hour as it came, or against many draws at once."""

from collections.abc import Callable, Sequence
from dataclasses import fields

import numpy as np

from tieline.markets.auction import Data, Formulation
from tieline.markets.blocks.balancing import balancing, balancing_near_plan, balancing_terms
from tieline.markets.conditions import Conditions, Realization
from tieline.markets.engine import Answer, Engine
from tieline.markets.offers import Offers
from tieline.markets.outcomes import Dispatch, Schedule, Shortfall, stacked
from tieline.networks.network import Floats


def balance(
    engine: Engine,
    hour: Conditions,
    schedule: Schedule,
    realization: Realization,
    price: Floats | None = None,
) -> Dispatch:
    """`price` replaces the duals when the design has already priced this very outcome."""
    terms = _terms(schedule, realization)
    answer = Answer(*engine.solve(balancing, Data(hour, schedule.offers, terms)))
    price = answer.dual("balance") if price is None else price
    return _dispatch(schedule.offers, terms, realization, answer.value, price, answer.shortfalls)


def balance_draws(
    engine: Engine,
    hours: Sequence[Conditions],
    schedules: Sequence[Schedule],
    draws: Realization,
    *,
    purpose: str,
    formulation: Formulation = balancing,
) -> Dispatch:
    """`draws` and the result are by hour and draw. The schedules' offers must have one layout.

    Costs are those of `balance`. Among equally cheap dispatches, no rule chooses.
    """
    schedule, shape = stacked(schedules, spread=True), draws.wind_mw.shape[:2]
    terms = _terms(schedule, draws) | {
        "_whole_capacity_mw": np.array([h.capacity_mw for h in hours])[:, None]
    }
    sample = Data(hours[0], schedules[0].offers, {name: values[0, 0] for name, values in terms.items()})
    batch = engine.batch(formulation, sample, purpose)
    compiled = batch.compiled
    solved = batch.solve_exactly(
        compiled.numbers(compiled.read_many(Data(hours[0], schedule.offers, terms), shape))
    )

    def value(name: str) -> Floats:
        return solved.values[compiled.columns[name]].T.reshape(*shape, -1)

    price = solved.duals[compiled.rows["balance"]].T.reshape(*shape, -1)
    dispatch = _dispatch(schedule.offers, terms, draws, value, price, ())
    for k in np.flatnonzero(batch.runs_both_ways(solved) | ~solved.feasible).tolist():
        place = divmod(k, shape[1])
        exact = balance(engine, hours[place[0]], schedules[place[0]], draws.at(place))
        for field in fields(Dispatch):
            if field.name != "shortfalls":
                getattr(dispatch, field.name)[place] = getattr(exact, field.name)
    return dispatch


def room_used(engine: Engine, hour: Conditions, schedule: Schedule) -> Floats:
    """The most that any scenario adds to each tie-line's scheduled flow, by direction."""
    if not hour.network.is_tie.any():
        return np.zeros_like(hour.capacity_mw)
    draws = hour.scenarios.as_draws()
    dispatch = balance_draws(
        engine, [hour], [schedule], draws, purpose="room", formulation=balancing_near_plan
    )
    change = dispatch.flow_mw[0] - schedule.flow_mw
    return (
        np.maximum(np.array([change.max(axis=0), -change.min(axis=0)]).T, 0.0) * hour.network.is_tie[:, None]
    )


def _terms(schedule: Schedule, realization: Realization) -> dict[str, Floats]:
    offers, reserves, output = schedule.offers, schedule.reserves, schedule.output_mw
    blocks = offers.fill(np.array([output - reserves.down_mw, output + reserves.up_mw, output]))
    return balancing_terms(offers, offers.minimum_mw, blocks, realization) | {
        "planned_flow_mw": schedule.flow_mw
    }


def _dispatch(
    offers: Offers,
    terms: dict[str, Floats],
    realization: Realization,
    value: Callable[[str], Floats],
    price: Floats,
    shortfalls: tuple[Shortfall, ...],
) -> Dispatch:
    output, is_farm = terms["minimum_mw"] + offers.layout.by_unit(value("block")), offers.fleet.is_farm
    spill = np.zeros(output.shape)
    spill[..., is_farm] = realization.wind_mw - output[..., is_farm]
    return Dispatch(
        output_mw=output,
        spill_mw=spill,
        shed_mw=value("shed") + value("deficit"),
        deficit_mw=value("deficit"),
        surplus_mw=value("surplus"),
        flow_mw=value("flow"),
        price=price,
        shortfalls=shortfalls,
    )

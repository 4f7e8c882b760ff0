"""Checks that need the plugins or a simulation: of a case, and of a design."""

import warnings

from tieline.markets.conformance import Conformance
from tieline.simulations.cases.case import Case
from tieline.simulations.cases.meshed import meshed_case
from tieline.simulations.episodes.model import MarketModel
from tieline.simulations.episodes.period import period
from tieline.simulations.episodes.selection import DesignLike, StrategyRules, create_designs, create_policy
from tieline.simulations.episodes.system import CaseLike, as_case, system_of
from tieline.simulations.errors import InputError, TielineWarning
from tieline.simulations.plugins import IMBALANCE_RULES, PRICING_RULES


def check_runnable(case: Case) -> None:
    """Raise `InputError` for each setting that cannot be applied, and each unknown plugin or option."""
    system, market = system_of(case), case.settings.market
    problems: list[str] = []
    for check in (
        lambda: list(map(StrategyRules(system, None).strategy_for, system.assets)),
        lambda: create_policy(case, None),
        lambda: create_designs(case, list(case.settings.designs) or None),
        lambda: PRICING_RULES.find(market.pricing),
        lambda: IMBALANCE_RULES.find(market.imbalance),
    ):
        try:
            check()
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*problems)


def check_design(design: DesignLike, *, case: CaseLike | None = None, hours: int = 3) -> None:
    """Raise `AssertionError`, naming each fault, unless a design conforms.

    Power must balance at every bus, no line or unit may break a limit, awards must lie within offers,
    and the ledger must sum to zero. By default it is tried on the paper's case and on a meshed
    three-area grid with every kind of agent.
    """
    __tracebackhide__ = True
    for trial in [as_case("two-area"), meshed_case()] if case is None else [as_case(case)]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", TielineWarning)
            model = MarketModel(trial, design)
        model.conformance = None
        conformance = Conformance(model.network)
        for hour in period(model.system, hours=hours if trial.times is None else None)[:hours]:
            model.step()
            made = model.outcome
            faults = [
                *conformance.of_schedule(made.schedule, load_mw=made.load_mw, capacity_mw=made.capacity_mw),
                *conformance.of_dispatch(
                    made.dispatch, made.schedule, made.realization, capacity_mw=made.capacity_mw
                ),
            ]
            if not abs(left := made.ledger.revenue.sum()) <= 1e-7 * abs(made.ledger.revenue).sum() + 1e-4:
                faults.append(f"the ledger sums to {left:.6g} $")
            if faults:
                raise AssertionError(f"case {trial.name}, hour {hour}:\n  " + "\n  ".join(faults))

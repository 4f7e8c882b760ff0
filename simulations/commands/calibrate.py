"""Fit the agents' bidding to actual prices, and write the case."""

import os

from tieline.simulations.cases.saving import require_empty, save_case
from tieline.simulations.episodes.period import When, period, position
from tieline.simulations.episodes.selection import DesignLike, create_design
from tieline.simulations.episodes.system import CaseLike, system_of
from tieline.simulations.errors import InputError
from tieline.simulations.studies.history.calibration import MOST_EPISODES, Calibration, Calibrator
from tieline.simulations.studies.history.observed import ticker, with_end
from tieline.simulations.studies.runs import Progress


def calibrate(
    case: CaseLike,
    design: DesignLike = "sequential",
    *,
    until: When,
    start: When | None = None,
    seed: int = 0,
    out: str | os.PathLike | None = None,
    progress: Progress | None = None,
) -> Calibration:
    """Give generators and farms the `scarcity` strategy that best matches `price_actual` before `until`.

    True costs stay as they are, and so does a strategy that the case gives to an agent or an owner.

    Args:
        until: the first hour that is not fitted: an hour number, a date or a time.
        start: the first hour that is; by default the case's first after training.
        out: a new or empty folder for the fitted case.
    """
    system = system_of(case)
    if system.times is None or system.case.price_actual is None:
        raise InputError(
            f"{system.case.name}: has no prices to fit; add price_actual.csv, with `time` and a column a bus "
            "or area"
        )
    times = with_end(system.times)
    first, stop = period(system, start=start, hours=1).start, position(times, until, "until", through=False)
    if not first < stop < len(times):
        raise InputError(f"until: found {until}; expected a time after {times[first]}, and up to {times[-1]}")
    span, made = period(system, start=first, hours=stop - first), create_design(system.case, design)
    if out is not None:
        require_empty(out)
    calibrator = Calibrator(system, made, span, seed)
    answer = calibrator.solve(ticker(progress, MOST_EPISODES * len(calibrator.span)))
    if out is not None:
        save_case(answer.case, out)
    return answer

"""How often the forecast's interval really holds."""

import numpy as np
import pandas as pd

from tieline.agents.forecasting.portfolio import Portfolio
from tieline.simulations.episodes.period import When, period
from tieline.simulations.episodes.system import CaseLike, system_of
from tieline.simulations.errors import InputError


def coverage(case: CaseLike, *, start: When | None = None, end: When | None = None) -> pd.DataFrame:
    """Test the `market.reliability` interval against the case's actual wind, outside the training period.

    A row a farm, an area and the system. `inside`, `below` and `above` are shares of the hours, and
    `mean_error_mw` is the actual output less the forecast's mean. `interval_score_mw` is the width plus
    each miss times 2 / (1 - reliability): a proper score, which the true distribution minimizes.
    """
    system = system_of(case)
    series, farms, uncertainty = system.wind_actual, system.farms, system.uncertainty
    if not farms or len(series.places) < len(farms):
        raise InputError("coverage needs wind_actual for every farm")
    everyone = np.arange(len(farms))
    groups = {("farm", farm.name): everyone[[j]] for j, farm in enumerate(farms)}
    for area, name in enumerate(system.network.areas):
        if (members := everyone[uncertainty.area[: len(farms)] == area]).size:
            groups["area", name] = members
    groups["system", "system"] = everyone
    correlation, reliability = uncertainty.correlation, uncertainty.reliability
    portfolios = {
        tuple(g): Portfolio(correlation[np.ix_(g, g)], uncertainty.spread_mw[g], reliability)
        for g in groups.values()
    }
    hours = period(system, start=start, end=end)
    outside, width, error = np.zeros((len(groups), 2)), np.zeros(len(groups)), np.zeros(len(farms))
    missed, calendar, gate = np.zeros(len(groups)), system.calendar(hours.start), hours.start
    for hour in hours:
        gate = hour if hour == calendar.horizon_end(gate) else gate
        forecasts = system.forecasts(hour, gate)
        actual = series.over(np.zeros(len(farms)), hour)
        tables = np.array([forecast.table_mw for forecast in forecasts])
        error += actual - [forecast.mean_mw for forecast in forecasts]
        intervals = {group: sum_of.interval(tables[list(group)]) for group, sum_of in portfolios.items()}
        for k, group in enumerate(groups.values()):
            (low, high), total = intervals[tuple(group)], actual[group].sum()
            outside[k] += total < low - 1e-6, total > high + 1e-6
            width[k] += high - low
            missed[k] += max(low - total, total - high, 0.0)
    outside /= len(hours)
    columns = {
        "hours": len(hours),
        "inside": 1 - outside.sum(axis=1),
        "below": outside[:, 0],
        "above": outside[:, 1],
        "mean_width_mw": width / len(hours),
        "mean_error_mw": [error[group].sum() / len(hours) for group in groups.values()],
        "interval_score_mw": (width + 2 / (1 - reliability) * missed) / len(hours),
    }
    index = pd.MultiIndex.from_tuples(list(groups), names=["level", "name"])
    return pd.DataFrame(columns, index=index)

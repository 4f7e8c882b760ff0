"""How sure a difference between designs is."""

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from tieline.networks.network import Floats

CONFIDENCE = 0.95
MOST_BATCHES = 20


def mean_interval(samples: Floats) -> tuple[float, float, float]:
    """The mean of independent samples and its 95% Student interval, which is NaN for a single sample."""
    mean, count = float(np.mean(samples)), len(samples)
    if count < 2:
        return mean, np.nan, np.nan
    half = stdtrit(count - 1, 0.5 + CONFIDENCE / 2) * np.std(samples, ddof=1) / np.sqrt(count)
    return mean, mean - half, mean + half


def total_interval(hourly: Floats) -> tuple[float, float, float]:
    """An episode's total and its interval, from values by episode and hour.

    Several episodes are independent samples. One episode is cut into batches of consecutive hours, a
    day or more where that leaves five, because neighbouring hours are not independent.
    """
    if len(hourly) > 1:
        return mean_interval(hourly.sum(axis=1))
    hours, total = hourly.shape[1], float(hourly.sum())
    batches = np.array_split(hourly[0], min(hours, max(5, min(hours // 24, MOST_BATCHES))))
    mean, low, high = mean_interval(np.array([batch.mean() for batch in batches]))
    return total, total + (low - mean) * hours, total + (high - mean) * hours


def replicated_interval(costs: Floats) -> tuple[float, float, float]:
    """An episode's expected total and its interval, from values by episode, hour and replicate.

    Several episodes are independent samples. Within one, every hour's replicates are, and the degrees of
    freedom are Welch and Satterthwaite's.
    """
    if len(costs) > 1:
        return mean_interval(costs.mean(axis=2).sum(axis=1))
    count, total = costs.shape[2], float(costs.mean(axis=2).sum())
    variances = costs[0].var(axis=1, ddof=1) / count
    if not variances.any():
        return total, total, total
    freedom = (count - 1) * variances.sum() ** 2 / (variances**2).sum()
    half = stdtrit(freedom, 0.5 + CONFIDENCE / 2) * np.sqrt(variances.sum())
    return total, total - half, total + half


def difference_table(intervals: dict[str, tuple[float, float, float]], baseline: str) -> pd.DataFrame:
    table = pd.DataFrame(
        list(intervals.values()), index=list(intervals), columns=["difference", "low", "high"]
    )
    table.insert(0, "baseline", baseline)
    return table.rename_axis("design")

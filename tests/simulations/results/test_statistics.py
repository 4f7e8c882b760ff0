import numpy as np
import pytest
from scipy import signal, stats

from tieline.simulations.results.statistics import mean_interval, total_interval


def coverage(intervals, truth):
    return np.mean([low <= truth <= high for _, low, high in intervals])


def persistent(shape, memory):
    """Hours with mean 3 that follow an AR(1) process."""
    noise = np.random.default_rng(0).standard_normal((*shape[:-1], shape[-1] + 100))
    return 3 + signal.lfilter([1], [1, -memory], noise)[..., 100:]


def test_the_interval_is_students():
    samples = np.array([1.0, 4.0, 2.5, 7.0])
    assert mean_interval(samples) == pytest.approx(
        (3.625, *stats.ttest_1samp(samples, 0).confidence_interval())
    )


@pytest.mark.parametrize("count", [2, 5, 100])
def test_independent_samples_are_covered_95_times_in_100(count):
    assert coverage(map(mean_interval, persistent((3000, count), 0)), 3) == pytest.approx(0.95, abs=0.012)


@pytest.mark.parametrize(
    ("episodes", "hours", "memory"), [(4, 24, 0.9), (1, 24, 0), (1, 170, 0.5), (1, 2000, 0.8)]
)
def test_persistent_hours_are_covered_95_times_in_100(episodes, hours, memory):
    intervals = map(total_interval, persistent((1500, episodes, hours), memory))
    assert coverage(intervals, 3 * hours) == pytest.approx(0.95, abs=0.02)


def test_one_sample_has_no_interval():
    for middle, low, high in (mean_interval(np.array([2.0])), total_interval(np.array([[2.0]]))):
        assert middle == 2 and np.isnan(low) and np.isnan(high)

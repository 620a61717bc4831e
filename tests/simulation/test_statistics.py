import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binomtest

from surgery_runtime.simulation.statistics import FailureRate, Histogram, timing_summary


@given(st.integers(0, 500), st.integers(1, 10**6))
def test_interval_is_the_exact_binomial_one(failures, shots):
    failures = min(failures, shots)
    expected = binomtest(failures, shots).proportion_ci(0.95)
    assert FailureRate(failures, shots).interval() == pytest.approx(tuple(expected), abs=1e-9)


def test_no_failures_still_bound_the_rate():
    assert FailureRate(0, 1000).interval() == pytest.approx((0, 3.68e-3), rel=1e-2)


def test_no_shots_say_nothing():
    assert FailureRate(0, 0).interval() == (0, 1)


def test_timing_summary():
    assert timing_summary(range(101)) == {"median": 50, "p99": 99, "max": 100}


def test_histogram_agrees_with_exact_percentiles():
    samples = np.random.default_rng(1).lognormal(8, 2, 100_000)
    histogram = Histogram()
    for part in np.split(samples, 10):
        histogram.add(part)
    assert histogram.summary() == pytest.approx(timing_summary(samples), rel=0.011)


def test_histogram_keeps_zero_exact():
    histogram = Histogram()
    histogram.add([0, 0, 0])
    assert histogram.summary() == {"median": 0, "p99": 0, "max": 0}

"""Checks of a distribution, each with a stated chance of failing by luck."""

import numpy as np
from scipy import stats

FALSE_FAILURE = 1e-5


def assert_chisq_distributed(values, dof):
    """`values` must be independent. The mean sees a wrong dof sooner than KS does."""
    assert stats.kstest(values, stats.chi2(dof).cdf).pvalue > FALSE_FAILURE / 2
    low, high = stats.chi2(dof * len(values)).interval(1 - FALSE_FAILURE / 2)
    assert low < np.sum(values, dtype=float) < high

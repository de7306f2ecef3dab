"""Corrections for testing many places at once. A missing p-value is not a test."""

import numpy as np


def bonferroni(p: np.ndarray) -> np.ndarray:
    """Return p-values that bound the chance of any false discovery."""
    return np.minimum(1.0, p * np.count_nonzero(~np.isnan(p)))


def benjamini_hochberg(p: np.ndarray) -> np.ndarray:
    """Return p-values that bound the expected share of false discoveries.

    Equal to ``scipy.stats.false_discovery_control``, whose import would hold up the first map.
    """
    tests = np.count_nonzero(~np.isnan(p))
    order = np.argsort(p)[:tests]
    scaled = p[order] * tests / np.arange(1, tests + 1)
    adjusted = np.full(len(p), np.nan)
    adjusted[order] = np.minimum.accumulate(scaled[::-1])[::-1]
    return adjusted

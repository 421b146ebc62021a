"""Adjusted p-values. A NaN stays NaN and does not count as a test."""

import numpy as np


def bonferroni(p_values: np.ndarray) -> np.ndarray:
    """Control the family-wise error rate."""
    return np.minimum(p_values * np.count_nonzero(~np.isnan(p_values)), 1.0)


def benjamini_hochberg(p_values: np.ndarray) -> np.ndarray:
    """Control the false discovery rate (Benjamini and Hochberg 1995)."""
    count = np.count_nonzero(~np.isnan(p_values))
    order = np.argsort(p_values)[:count][::-1]
    adjusted = np.full(len(p_values), np.nan)
    adjusted[order] = np.minimum.accumulate(p_values[order] * count / np.arange(count, 0, -1))
    return np.minimum(adjusted, 1.0)

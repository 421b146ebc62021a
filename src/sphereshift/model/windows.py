"""Which periods are changed at each location."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Windows:
    """Periods `tau1 < k <= tau2` (1-based) are changed; none is where `tau1 == tau2`."""

    tau1: np.ndarray
    tau2: np.ndarray

    def __getitem__(self, rows: slice | np.ndarray) -> "Windows":
        return Windows(self.tau1[rows], self.tau2[rows])

    def mask(self, n_periods: int) -> np.ndarray:
        """(location, period): True in the changed periods."""
        k = np.arange(1, n_periods + 1)
        return (self.tau1[:, None] < k) & (k <= self.tau2[:, None])

    def baseline_and_change(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean of the unchanged periods, and the mean of the changed ones minus that.

        `values` is (location, period, ...). For curves, the second result is the empirical
        change function delta(s, u). It is 0 where no period is changed.
        """
        inside = self.mask(values.shape[1])
        count = inside.sum(axis=1, keepdims=True)
        outside = ~inside / (values.shape[1] - count)
        contrast = (inside / np.maximum(count, 1) - outside) * (count > 0)
        return (
            np.einsum("ik,ik...->i...", outside, values),
            np.einsum("ik,ik...->i...", contrast, values),
        )

"""Synthetic monthly curves on a 15 degree globe, with a known change or none."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.spatial.distance import cdist

from sphereshift.curves.curves import Curves
from sphereshift.curves.geometry import Geometry
from sphereshift.model.windows import Windows

U = (np.arange(12) + 0.5) / 12
LON, LAT = (a.ravel() for a in np.meshgrid(np.arange(0, 360, 15.0), np.arange(-82.5, 90, 15)))
GLOBE = Geometry(LON, LAT, on_sphere=True)
WAVES = np.array([np.ones_like(U), np.sin(2 * np.pi * U), np.cos(2 * np.pi * U), 2 * U - 1])
DEVIATIONS = np.array([0.8, 0.7, 0.6, 0.5])
RANGE_CHORD = 0.4


@dataclass(frozen=True)
class Trial:
    """Curves with their truth: the changed `windows` and the mean `change` in them."""

    curves: Curves
    windows: Windows
    change: np.ndarray
    covariates: np.ndarray | None = None


@cache
def _correlation_root() -> np.ndarray:
    """70% exponential correlation and 30% nugget."""
    correlation = np.exp(-cdist(GLOBE.points, GLOBE.points) / RANGE_CHORD)
    return np.linalg.cholesky(0.7 * correlation + 0.3 * np.eye(len(GLOBE)))


def _autoregress(values: np.ndarray, correlation: np.ndarray | float) -> np.ndarray:
    """Make `values` a stationary AR(1) along the first axis, in place."""
    for k in range(1, len(values)):
        values[k] = correlation * values[k - 1] + np.sqrt(1 - correlation**2) * values[k]
    return values


@dataclass(frozen=True)
class SphereDesign:
    """Errors and a change. The change covers a belt from 7.5 to 52.5 degrees north.

    `profile` is its course within a period: "level", "seasonal" (no mean) or "pulse" (one
    season). `edge` is "soft" (tapered to the belt's edge) or "hard". `onset_periods` spreads its
    rise over that many periods. `driver` adds a "trend", or the effect of a persistent "index".
    """

    n_periods: int
    heavy_tails: bool = False
    variance_ratio: float = 1.0
    correlation: float = 0.0
    tropical_correlation: float | None = None
    driver: str | None = None
    size: float = 0.0
    window: tuple[int, int] = (0, 0)
    profile: str = "level"
    edge: str = "soft"
    onset_periods: int = 1

    def _errors(self, rng: np.random.Generator) -> np.ndarray:
        shape = (self.n_periods, len(GLOBE))
        scores = _correlation_root() @ rng.standard_normal((*shape, len(WAVES)))
        if self.heavy_tails:
            # Multivariate t(4): a whole period is outlying at once, which no average cures.
            scores /= np.sqrt(rng.chisquare(4, (self.n_periods, 1, len(WAVES))) / 4)
        steps = (*shape, len(U))
        noise = rng.standard_t(4, steps) if self.heavy_tails else rng.standard_normal(steps)
        correlation = np.full((len(GLOBE), 1), self.correlation)
        if self.tropical_correlation is not None:
            correlation[np.abs(LAT) < 30] = self.tropical_correlation
        errors = _autoregress((scores * DEVIATIONS) @ WAVES + 0.4 * noise, correlation)
        spread = np.sqrt(self.variance_ratio ** ((np.abs(LAT) - 7.5) / 75))
        return errors.transpose(1, 0, 2) * spread[:, None, None]

    def __call__(self, rng: np.random.Generator) -> Trial:
        """One data set."""
        values = self._errors(rng) + 10 * np.sin(np.radians(LAT))[:, None, None] * WAVES[2]
        slope = (1.5 * np.cos(np.radians(LAT)))[:, None, None]
        covariates = None
        if self.driver == "trend":
            values += slope * np.linspace(0, 3, self.n_periods)[:, None]
        elif self.driver == "index":
            index = _autoregress(rng.standard_normal(self.n_periods * len(U)), 0.98)
            covariates = index.reshape(self.n_periods, len(U), 1)
            values += slope * covariates[:, :, 0]

        taper = np.cos(np.radians(3 * (LAT - 30))) if self.edge == "soft" else 1
        belt = (np.abs(LAT - 30) < 30) * taper
        profile = {"level": WAVES[0], "seasonal": WAVES[1], "pulse": 1.0 * (abs(U - 0.6) < 0.15)}
        change = self.size * belt[:, None] * profile[self.profile]
        tau1, tau2 = self.window
        k = np.arange(1, self.n_periods + 1)
        course = np.clip((k - tau1) / self.onset_periods, 0, 1) * (k <= tau2)
        values += course[:, None] * change[:, None, :]
        windows = Windows(np.where(self.size * belt > 0, tau1, tau2), np.full(len(GLOBE), tau2))
        return Trial(Curves.from_values(values, GLOBE), windows, change.mean(axis=1), covariates)

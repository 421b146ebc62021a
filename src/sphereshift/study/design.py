"""The paper's simulation design (its section 4.1): synthetic curves on the unit square."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.spatial.distance import cdist

from sphereshift.curves.curves import Curves
from sphereshift.curves.geometry import Geometry
from sphereshift.model.windows import Windows

N_PERIODS = 15
SIGNAL_STRENGTHS = (0.5, 2.0, 6.0, 10.0, 14.0, 18.0, 22.0)
DEPENDENCE = ("independent", "dependent")
BANDWIDTH = 0.08
RANGES = (0.4, 0.3, 0.6)
NUGGET_VARIANCE = 0.3
MEASUREMENT_VARIANCE = 0.16

U = np.linspace(0, 1, 40)
S1, S2 = (axis.ravel() for axis in np.meshgrid(np.linspace(0, 1, 20), np.linspace(0, 1, 15)))
GRID = Geometry(S1, S2, on_sphere=False)
DEVIATIONS = np.column_stack([S1 + S2, (3 * S1 + 27 * S2) / 25, (9 * S1 + S2) / 25]) + 0.01
_WAVES = np.array([np.sin(2 * np.pi * U), np.cos(2 * np.pi * U)]) / np.sqrt(2)
FUNCTIONS = np.vstack([np.ones_like(U), _WAVES])


@dataclass(frozen=True)
class Simulation:
    """Synthetic curves with their truth: `mean` and `change` (location, u), and error `scores`."""

    curves: Curves
    windows: Windows
    mean: np.ndarray
    change: np.ndarray
    scores: np.ndarray

    @property
    def changed(self) -> np.ndarray:
        """True at the locations that change."""
        return self.windows.tau1 < self.windows.tau2


@cache
def _correlation_root(length: float) -> np.ndarray:
    return np.linalg.cholesky(np.exp(-cdist(GRID.points, GRID.points) / length))


def error_covariance(dependence: str) -> np.ndarray:
    """The errors' true covariance between locations, averaged over u."""
    identity = np.eye(len(GRID))
    covariance = MEASUREMENT_VARIANCE * identity
    for function, deviation, length in zip(FUNCTIONS, DEVIATIONS.T, RANGES, strict=True):
        root = _correlation_root(length) if dependence == "dependent" else identity
        root = deviation[:, None] * root
        covariance += np.mean(function**2) * (root @ root.T + NUGGET_VARIANCE * identity)
    return covariance


def simulate(signal: float, dependence: str, replicate: int, seed: int = 0) -> Simulation:
    """One data set with signal strength eta = `signal`, seeded by its own identity."""
    rng = np.random.default_rng(
        [seed, round(1000 * signal), DEPENDENCE.index(dependence), replicate]
    )
    s1, s2 = S1[:, None], S2[:, None]
    mean = np.cos(np.pi * U) * np.exp(2 * (s1 - s2) / (2 * U + 1))
    taper = np.maximum(s1 - s2 + 0.3, 0)
    change = signal * (U * s1 + U**2 * s2 - U**3 * (s1 + s2)) * taper
    tau = np.where(taper[:, 0] > 0, np.ceil((15 + 3 * np.exp(S1 + S2)) / 4), N_PERIODS)
    windows = Windows(tau.astype(int), np.full(len(GRID), N_PERIODS))

    scores = rng.standard_normal((len(GRID), N_PERIODS, len(RANGES)))
    if dependence == "dependent":
        for q, length in enumerate(RANGES):
            scores[:, :, q] = _correlation_root(length) @ scores[:, :, q]
    scores *= DEVIATIONS[:, None, :]
    scores += rng.normal(0, np.sqrt(NUGGET_VARIANCE), scores.shape)
    values = scores @ FUNCTIONS
    values += rng.normal(0, np.sqrt(MEASUREMENT_VARIANCE), values.shape)
    values += mean[:, None] + windows.mask(N_PERIODS)[:, :, None] * change[:, None]
    return Simulation(Curves.from_values(values, GRID), windows, mean, change, scores)

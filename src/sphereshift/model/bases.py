"""Bases in space and in u, in the orthonormal form that makes penalized fits diagonal."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from sphereshift.curves.geometry import Geometry

SPLINE_DEGREE = 3


def spatial_basis(geometry: Geometry, degree: int) -> np.ndarray:
    """Psi_s: real spherical harmonics, or on the plane Legendre products, up to `degree`."""
    if not geometry.on_sphere:
        x, y = (
            np.polynomial.legendre.legvander(2 * (c - c.min()) / (np.ptp(c) or 1) - 1, degree)
            for c in (geometry.x, geometry.y)
        )
        pairs = [(i, j) for i in range(degree + 1) for j in range(degree + 1 - i)]
        return np.column_stack([x[:, i] * y[:, j] for i, j in pairs])
    latitudes, row = np.unique(geometry.y, return_inverse=True)
    legendre = special.sph_legendre_p_all(degree, degree, np.radians(90.0 - latitudes))[0]
    longitude = np.radians(geometry.x, dtype=float)
    basis = np.empty((len(geometry), (degree + 1) ** 2), order="F")
    for order in range(-degree, degree + 1):
        wave = np.cos(order * longitude) if order >= 0 else np.sin(-order * longitude)
        wave *= np.sqrt(2) if order else 1
        for ell in range(abs(order), degree + 1):
            basis[:, ell * (ell + 1) + order] = legendre[ell, abs(order)][row] * wave
    return basis


def spline_basis(n_steps: int, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Psi_u, cubic B-splines with even knots on [0, 1], and Omega, their roughness penalty."""
    from scipy.interpolate import BSpline  # slow to import, and most jobs never get here

    breaks = np.linspace(0, 1, size - SPLINE_DEGREE + 1)
    knots = np.pad(breaks, SPLINE_DEGREE, mode="edge")
    splines = BSpline(knots, np.eye(size), SPLINE_DEGREE)
    # Second derivatives are linear between knots, so two Gauss points integrate exactly.
    half = breaks[1] / 2
    nodes = (breaks[:-1, None] + half * (1 + np.array([-1, 1]) / np.sqrt(3))).ravel()
    curvature = splines(nodes, 2)
    return splines(np.linspace(0, 1, n_steps)), half * curvature.T @ curvature


def spline_count(n_steps: int, at_least: int = 0) -> int:
    """One spline for two steps, from 12 to 40 splines, and never more splines than steps."""
    return min(n_steps, max(int(np.clip(n_steps // 2, 12, 40)), at_least))


@dataclass(frozen=True)
class SplineSmoother:
    """Orthonormal columns that span the splines, each with its own roughness."""

    basis: np.ndarray
    roughness: np.ndarray

    @classmethod
    def build(cls, n_steps: int, at_least: int = 0) -> "SplineSmoother":
        """The smoother for curves of `n_steps` points. Under four, nothing can be smoothed."""
        if n_steps <= SPLINE_DEGREE:
            return cls(np.eye(n_steps), np.zeros(n_steps))
        design, penalty = spline_basis(n_steps, spline_count(n_steps, at_least))
        roughness, rotation = linalg.eigh(penalty, design.T @ design)
        roughness[:2] = 0
        return cls(design @ rotation, roughness)

    def choose_penalty(self, criterion: Callable[[float], float], scale: float = 1.0) -> float:
        """The zeta that minimizes `criterion`, from no smoothing to a straight line."""
        rough = self.roughness[self.roughness > 0]
        if rough.size == 0:
            return 0.0
        grid = scale * np.geomspace(1e-3 / rough.max(), 1e3 / rough.min(), 121)
        return float(min(grid, key=criterion))

"""Maximum likelihood for one component's spatial covariance, given its local variances."""

import warnings
from dataclasses import dataclass

import numpy as np

from sphereshift.curves.geometry import Geometry
from sphereshift.errors import AnalysisWarning, InputError
from sphereshift.model.covariance import FAMILIES, axis_lengths
from sphereshift.model.likelihood import standardized_model
from sphereshift.model.neighbours import Neighbourhood
from sphereshift.model.optimizer import maximize
from sphereshift.model.threads import serial_blas

# With fewer locations, the anisotropic family's ten parameters would describe noise.
ANISOTROPIC_FROM = 30


@dataclass(frozen=True)
class CovarianceFit:
    """A fitted covariance, and how the search for it ended.

    `covariance` is "isotropic", with the parameter `range` in kilometres or plane units, or
    "anisotropic", with the paper's `kappa` and `beta_10` to `beta_23` on the unit sphere.
    `method` is "exact" or "vecchia". `on_bound` names the parameters that ended on a bound.
    """

    covariance: str
    method: str
    smoothness: float
    parameters: dict[str, float]
    log_likelihood: float
    converged: bool
    on_bound: tuple[str, ...]
    n_evaluations: int
    message: str

    def __post_init__(self) -> None:
        object.__setattr__(self, "on_bound", tuple(self.on_bound))  # JSON gives back a list.


def fit_covariance(
    scores: np.ndarray,
    signal: np.ndarray,
    nugget: np.ndarray,
    geometry: Geometry,
    neighbourhood: Neighbourhood,
    covariance: str = "anisotropic",
) -> CovarianceFit:
    """Fit the Matern correlation of `scores` (location, period), with their variances fixed.

    The plane, and a network of fewer than 30 locations, always get the isotropic family.
    """
    if covariance not in FAMILIES:
        raise InputError(f"covariance is {covariance!r}. Choose 'anisotropic' or 'isotropic'.")
    if not geometry.on_sphere or len(geometry) < ANISOTROPIC_FROM:
        covariance = "isotropic"
    with serial_blas():
        model = standardized_model(scores, signal, nugget, geometry, neighbourhood, covariance)
        family = model.family
        start = family.start(1.0, 2 * geometry.chord(geometry.spacing) or 1.0)
        best = maximize(model.evaluate, start, family.bounds)
    at_bound = np.abs(family.bounds - best.point[:, None]).min(axis=1) < 1e-9
    on_bound = tuple(name for name, hit in zip(family.names, at_bound, strict=True) if hit)
    message = f"did not converge: {best.failure}" if best.failure else "converged"
    if on_bound:
        message += f", with {', '.join(on_bound)} on a bound"
    if best.failure or on_bound:
        warnings.warn(
            f"The {covariance} covariance fit {message}. Only the spatially predicted tests use "
            "it; check the fitted ranges, or try another `bandwidth` or `covariance`.",
            AnalysisWarning,
            stacklevel=2,
        )
    constant = scores.shape[1] * np.log(2 * np.pi * (signal + nugget)).sum() / 2
    return CovarianceFit(
        covariance=covariance,
        method=model.method,
        smoothness=float(np.exp(best.point[0])),
        parameters=family.parameters(best.point),
        log_likelihood=float(best.value - constant),
        converged=not best.failure,
        on_bound=on_bound,
        n_evaluations=best.n_evaluations,
        message=message,
    )


def length_scales(fit: CovarianceFit, geometry: Geometry) -> np.ndarray:
    """Shape (n, 2): the length scales along the two axes, in kilometres or plane units."""
    if fit.covariance == "isotropic":
        return np.full((len(geometry), 2), fit.parameters["range"])
    return axis_lengths(geometry, fit.parameters)

"""The two Matern families: their parameters, bounds, and what the compiled loops need of them.

A family has *coordinates*, in which the optimizer moves, and *parameters*, which are the paper's.
The first coordinate is always log nu.
"""

from collections.abc import Mapping

import numpy as np

from sphereshift.curves.geometry import EARTH_RADIUS_KM, Geometry
from sphereshift.model.compiled import Field, Pairs, fill_bearings
from sphereshift.model.matern import matern_table

SMOOTHNESS_BOUNDS = (0.1, 8.0)
# A length scale may run from this share of the shortest chord to this multiple of the longest.
RANGE_BOUNDS = (0.02, 100.0)
# How far one covariate may move log chi from its mean.
SLOPE_BOUND = 12.0
BETAS = tuple(f"beta_{axis}{term}" for axis in (1, 2) for term in range(4))


def _unit(geometry: Geometry) -> float:
    return EARTH_RADIUS_KM if geometry.on_sphere else 1.0


def _squared_chords(geometry: Geometry, ends: np.ndarray) -> np.ndarray:
    return sum(np.square(axis[ends[:, 0]] - axis[ends[:, 1]]) for axis in geometry.points.T.copy())


def _log_range_bounds(pairs: Pairs) -> np.ndarray:
    apart = pairs.chords[pairs.chords > 0]
    extremes = np.sqrt([apart.min(), apart.max()]) if len(apart) else np.ones(2)
    return np.log(extremes * RANGE_BOUNDS)


class Isotropic:
    """A Matern correlation of the chord over `range`, in kilometres or plane units."""

    kind = "isotropic"
    names: tuple[str, ...] = ("smoothness", "range")

    def __init__(self, geometry: Geometry, ends: np.ndarray, amplitude: np.ndarray) -> None:
        self.pairs = Pairs(ends, amplitude, _squared_chords(geometry, ends), np.empty((0, 4)))
        self.bounds = np.array([np.log(SMOOTHNESS_BOUNDS), _log_range_bounds(self.pairs)])
        self._span = np.square(np.exp(self.bounds[1]) / RANGE_BOUNDS)
        self._unit = _unit(geometry)

    def start(self, smoothness: float, chord: float) -> np.ndarray:
        """The coordinates with this smoothness and this length scale everywhere."""
        return np.log([smoothness, chord])

    def field(self, coordinates: np.ndarray) -> Field:
        """The correlation function at `coordinates`."""
        smoothness, chord = np.exp(coordinates)
        table = matern_table(smoothness, *(self._span / chord**2))
        return Field(table, chord**2, np.empty((0, 6)), 0.0)

    def parameters(self, coordinates: np.ndarray) -> dict[str, float]:
        """The parameters at `coordinates`, but for the smoothness."""
        return {"range": float(np.exp(coordinates[1]) * self._unit)}

    def coordinates(self, smoothness: float, parameters: Mapping[str, float]) -> np.ndarray:
        """The inverse of `parameters`."""
        return self.start(smoothness, parameters["range"] / self._unit)


def _covariates(geometry: Geometry) -> np.ndarray:
    """Shape (n, 4): 1, sin(longitude), latitude and its square, in radians."""
    lon, lat = np.radians(geometry.x, dtype=float), np.radians(geometry.y, dtype=float)
    return np.column_stack([np.ones(len(geometry)), np.sin(lon), lat, lat**2])


def _orthogonalizer(covariates: np.ndarray) -> np.ndarray:
    """T such that the columns of `covariates @ T` are orthogonal and reach 1 in size.

    On a region the covariates are nearly collinear. One that adds nothing gets a zero column.
    """
    transform = np.eye(4)
    for term in range(1, 4):
        for earlier in range(term):
            if (other := covariates @ transform[:, earlier]).any():
                overlap = (covariates @ transform[:, term]) @ other / (other @ other)
                transform[:, term] -= overlap * transform[:, earlier]
        size = np.abs(covariates @ transform[:, term]).max()
        transform[:, term] *= 1 / size if size > 1e-6 else 0
    return transform


def _betas(parameters: Mapping[str, float]) -> np.ndarray:
    return np.reshape([parameters[name] for name in BETAS], (2, 4))


def axis_lengths(geometry: Geometry, parameters: Mapping[str, float]) -> np.ndarray:
    """Shape (n, 2): the square roots of chi_1 and chi_2, in kilometres."""
    return EARTH_RADIUS_KM * np.exp(_covariates(geometry) @ _betas(parameters).T / 2)


class Anisotropic:
    """The nonstationary Matern on the unit sphere, with Sigma = s s' + chi_1 a a' + chi_2 b b'.

    Axis a lies `kappa` radians north of east, and log chi_r is linear in 1, sin(longitude),
    latitude and its square, with coefficients `beta_r0` to `beta_r3`.
    """

    kind = "anisotropic"
    names: tuple[str, ...] = ("smoothness", "kappa", *BETAS)

    def __init__(self, geometry: Geometry, ends: np.ndarray, amplitude: np.ndarray) -> None:
        lon = np.radians(geometry.x, dtype=float)
        east = np.column_stack([-np.sin(lon), np.cos(lon), np.zeros(len(lon))])
        bearings = np.empty((len(ends), 4))
        fill_bearings(geometry.points, east, np.cross(geometry.points, east), ends, bearings)
        self.pairs = Pairs(ends, amplitude, _squared_chords(geometry, ends), bearings)
        covariates = _covariates(geometry)
        self._transform = _orthogonalizer(covariates)
        self._basis = covariates @ self._transform
        axis = [2 * _log_range_bounds(self.pairs), *[(-SLOPE_BOUND, SLOPE_BOUND)] * 3]
        self.bounds = np.array([np.log(SMOOTHNESS_BOUNDS), (-np.inf, np.inf), *axis, *axis])

    def start(self, smoothness: float, chord: float) -> np.ndarray:
        """The coordinates with this smoothness and this length scale everywhere."""
        axis = [2 * np.log(chord), 0, 0, 0]
        return np.array([np.log(smoothness), 0, *axis, *axis])

    def field(self, coordinates: np.ndarray) -> Field:
        """The correlation function at `coordinates`."""
        chi = np.exp(coordinates[2:].reshape(2, 4) @ self._basis.T)
        sites = np.column_stack([*chi, np.sqrt(np.sqrt(chi[0] * chi[1])), self._basis[:, 1:]])
        # In this family the squared scaled distance never exceeds 4.
        table = matern_table(np.exp(coordinates[0]), high=4.0)
        return Field(table, 1.0, np.ascontiguousarray(sites), float(coordinates[1]))

    def parameters(self, coordinates: np.ndarray) -> dict[str, float]:
        """The parameters at `coordinates`, with axis 1 the one within 45 degrees of east."""
        quarter_turns = round(coordinates[1] / (np.pi / 2))
        betas = np.roll(coordinates[2:].reshape(2, 4), quarter_turns, axis=0) @ self._transform.T
        kappa = float(coordinates[1] - quarter_turns * np.pi / 2)
        return {"kappa": kappa, **dict(zip(BETAS, betas.ravel().tolist(), strict=True))}

    def coordinates(self, smoothness: float, parameters: Mapping[str, float]) -> np.ndarray:
        """The inverse of `parameters`."""
        axes = _betas(parameters) @ np.linalg.pinv(self._transform).T
        return np.array([np.log(smoothness), parameters["kappa"], *axes.ravel()])


Family = Isotropic | Anisotropic
FAMILIES: dict[str, type[Family]] = {"isotropic": Isotropic, "anisotropic": Anisotropic}

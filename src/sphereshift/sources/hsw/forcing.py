"""The Held-Suarez-Williamson forcing, the sponge and the levels on which they act.

Pressures are in hPa, latitudes in radians and rates per day. Arrays may be NumPy's or JAX's.
"""

from typing import Any

import numpy as np

Array = Any

GRAVITY = 9.80616
HEAT_CAPACITY = 1004.0
KAPPA = 2 / 7
GAS_CONSTANT = KAPPA * HEAT_CAPACITY
SURFACE_PRESSURE = 1000.0

# Layer edges as fractions of the surface pressure, from the top down.
EDGES = (
    np.concatenate(
        [
            [0, 0.4, 1, 2.5, 5, 10, 17, 26, 36, 45, 55, 68, 84, 103],
            [125, 152, 185, 230, 295, 380, 490, 620, 760, 890, 1000],
        ]
    )
    / SURFACE_PRESSURE
)
SIGMA = (EDGES[1:] + EDGES[:-1]) / 2
THICKNESS = np.diff(EDGES)

_SPONGE_BASE = 1 / SURFACE_PRESSURE


def equilibrium_temperature(pressure: Array, latitude: Array) -> Array:
    """The temperature in K toward which the air relaxes (Williamson et al. 1998)."""
    xp = pressure.__array_namespace__()
    pressure = xp.maximum(pressure, 2.0)
    log_pressure = xp.log(pressure / SURFACE_PRESSURE)
    potential = 315 - 60 * np.sin(latitude) ** 2 - 10 * log_pressure * np.cos(latitude) ** 2
    troposphere = xp.maximum(200.0, potential * xp.exp(KAPPA * log_pressure))

    def lapse(base: Array, rate: float) -> Array:
        """The change from 200 K at the pressure `base`, for a lapse rate in K/m."""
        exponent = GAS_CONSTANT * rate / GRAVITY
        return 200 * (xp.exp(exponent * (log_pressure - np.log(base / SURFACE_PRESSURE))) - 1)

    inversion = 100 - 49 * (1 + np.tanh(2.65 * (np.degrees(np.abs(latitude)) - 60) / 15))
    lower = xp.where(pressure >= 100, troposphere, 200 + lapse(100.0, 2.0e-3))
    return lower + xp.where(pressure < inversion, lapse(inversion, -3.345e-3), 0.0)


def _boundary_layer(sigma: Array) -> Array:
    return np.maximum(0.0, (sigma - 0.7) / 0.3)


def relaxation_rate(sigma: Array, latitude: Array) -> Array:
    """Newtonian cooling: 40 days aloft, and 4 at the surface on the equator."""
    return 1 / 40 + (1 / 4 - 1 / 40) * _boundary_layer(sigma) * np.cos(latitude) ** 4


def drag_rate(sigma: Array) -> Array:
    """Rayleigh friction: 1 day at the surface, and a sponge of 3 days in the top layer."""
    depth = np.clip(np.log(_SPONGE_BASE / sigma) / np.log(_SPONGE_BASE / SIGMA[0]), 0, 1)
    return _boundary_layer(sigma) + np.sin(np.pi / 2 * depth) ** 2 / 3

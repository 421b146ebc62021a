"""The eruption: what is injected and where, how it decays, and how it heats the air.

The three species leave one source and decay at rates that do not vary in space. They therefore
share one advected plume, and only their global masses differ, which are known in closed form.
"""

import numpy as np
from scipy.special import ndtr

from sphereshift.sources.hsw.forcing import (
    EDGES,
    GAS_CONSTANT,
    GRAVITY,
    HEAT_CAPACITY,
    SIGMA,
    SURFACE_PRESSURE,
    THICKNESS,
    Array,
    equilibrium_temperature,
)

LATITUDE = np.radians(15.15)
LONGITUDE = np.radians(120.35)
HEIGHT = 14e3
HEIGHT_DEVIATION = 1.5e3
# As HSW++ has it, although its source may have swapped this with the shortwave flux.
LONGWAVE_FLUX = 558.54

INJECTED_KG = {"so2": 17e9, "ash": 50e9}
LIFETIME_DAYS = {"so2": 25.0, "ash": 1.0, "sulfate": 360.0}
ABSORPTION_M2_PER_KG = {"so2": 0.01, "ash": 1e-5, "sulfate": 29.0}
SULFATE_PER_SO2 = 2.04


def _surviving(days: Array, species: str) -> Array:
    """What is left of a unit mass that is released evenly over the first day."""
    lifetime = LIFETIME_DAYS[species]
    days = np.maximum(days, 0.0)
    return lifetime * (np.exp(-np.maximum(days - 1, 0.0) / lifetime) - np.exp(-days / lifetime))


def burden(species: str, days: Array) -> Array:
    """The global mass in kg of so2, ash or sulfate, `days` after the eruption began."""
    if species != "sulfate":
        return INJECTED_KG[species] * _surviving(days, species)
    gain = SULFATE_PER_SO2 / (1 - LIFETIME_DAYS["so2"] / LIFETIME_DAYS["sulfate"])
    return gain * INJECTED_KG["so2"] * (_surviving(days, "sulfate") - _surviving(days, "so2"))


def cross_section(days: Array) -> Array:
    """The absorbing area in m^2 of all species together."""
    return sum(b * burden(species, days) for species, b in ABSORPTION_M2_PER_KG.items())


def layer_shares() -> Array:
    """The share of the injected mass in each layer, by the equilibrium heights at the volcano."""
    temperature = equilibrium_temperature(SIGMA * SURFACE_PRESSURE, LATITUDE)
    depth = GAS_CONSTANT / GRAVITY * temperature[1:] * np.diff(np.log(EDGES[1:]))
    heights = np.concatenate([[np.inf], np.cumsum(depth[::-1])[::-1], [0.0]])
    return -np.diff(ndtr((heights - HEIGHT) / HEIGHT_DEVIATION))


def source(longitude: Array, latitude: Array, width: float) -> Array:
    """The pattern of the injected mixing ratio by layer, `width` radians in standard deviation."""
    cosine = np.sin(latitude) * np.sin(LATITUDE) + (
        np.cos(latitude) * np.cos(LATITUDE) * np.cos(longitude - LONGITUDE)
    )
    return np.multiply.outer(layer_shares() / THICKNESS, np.exp((cosine - 1) / width**2))


def heating(optical_depth: Array, air_mass: Array, latitude: Array) -> Array:
    """The warming in K/s of layers, listed from the top down, that absorb the surface's longwave.

    `air_mass` is each layer's dp / g in kg/m^2.
    """
    xp = optical_depth.__array_namespace__()
    is_below = np.triu(np.ones((len(optical_depth),) * 2), 1)
    below = xp.tensordot(is_below, optical_depth, axes=1)
    absorbed = LONGWAVE_FLUX * np.cos(latitude) * xp.exp(-below) * -xp.expm1(-optical_depth)
    return absorbed / (HEAT_CAPACITY * air_mass)

"""The dynamical core `dinosaur`, with the forcing and the eruption applied after each step.

This is the only module that imports JAX.
"""

import dataclasses
import math

import jax
import jax.numpy as jnp
import numpy as np
from dinosaur import (
    coordinate_systems,
    primitive_equations,
    scales,
    sigma_coordinates,
    spherical_harmonic,
    time_integration,
    units,
)

from sphereshift.sources.hsw import forcing, volcano
from sphereshift.sources.hsw.forcing import Array
from sphereshift.sources.hsw.settings import OUTPUTS_PER_DAY
from sphereshift.sources.hsw.state import State

OUTPUT_PRESSURE = 50.0
REFERENCE_TEMPERATURE = 288.0
DIFFUSION_DAYS = 0.25
DIFFUSION_ORDER = 4
PERTURBATION_KELVIN = 0.5
# The source's standard deviation in radians, times the truncation.
SOURCE_WIDTH = 2.5

_EARTH_AREA = 4 * np.pi * scales.RADIUS.magnitude**2
_SIGMA = forcing.SIGMA[:, None, None]
_THICKNESS = forcing.THICKNESS[:, None, None]


class Atmosphere:
    """The model at one resolution. Fields on its grid have axes (layer, longitude, latitude)."""

    def __init__(self, truncation: int, steps_per_output: int) -> None:
        specs = units.SimUnits.from_si()
        self.grid = spherical_harmonic.Grid.construct(
            truncation,
            math.ceil((3 * truncation + 1) / 4),
            radius=specs.radius,
            spherical_harmonics_impl=spherical_harmonic.FastSphericalHarmonics,
        )
        self.longitude, self.latitude = self.grid.longitudes, self.grid.latitudes
        self._area_share = self.grid.quadrature_weights / self.grid.quadrature_weights.sum()
        self._steps_per_day = OUTPUTS_PER_DAY * steps_per_output
        step_days = 1 / self._steps_per_day

        equations = primitive_equations.PrimitiveEquationsSigma(
            np.full(len(forcing.SIGMA), REFERENCE_TEMPERATURE),
            np.zeros(self.grid.modal_shape),
            coordinate_systems.CoordinateSystem(
                self.grid, sigma_coordinates.SigmaCoordinates(forcing.EDGES)
            ),
            specs,
            implicit_inverse_method="stacked",
        )
        self._dynamics = time_integration.imex_rk_sil3(
            equations, specs.nondimensionalize(step_days * scales.units.day)
        )

        degree = self.grid.modal_axes[1]
        scale = degree * (degree + 1) / (truncation * (truncation + 1))
        self._diffusion = np.exp(-step_days / DIFFUSION_DAYS * scale**DIFFUSION_ORDER)
        self._friction = self._diffusion * np.exp(-step_days * forcing.drag_rate(_SIGMA))
        self._relaxation = -np.expm1(-step_days * forcing.relaxation_rate(_SIGMA, self.latitude))
        source = volcano.source(self.longitude[:, None], self.latitude, SOURCE_WIDTH / truncation)
        self._source = self._spectral(source / (source * _THICKNESS * self._area_share).sum())
        self._day = jax.jit(self._integrate_day)

    def _spectral(self, field: Array) -> Array:
        return self.grid.clip_wavenumbers(self.grid.to_modal(field))

    def at_rest(self) -> State:
        """Still air at the global mean of the equilibrium temperature."""
        target = forcing.equilibrium_temperature(_SIGMA * forcing.SURFACE_PRESSURE, self.latitude)
        profile = (target * self._area_share).sum(axis=(1, 2), keepdims=True)
        anomaly = (profile - REFERENCE_TEMPERATURE) * np.ones(self.grid.nodal_shape)
        temperature = np.asarray(self._spectral(anomaly))
        zero = np.zeros_like(temperature)
        return State(zero, zero, temperature, zero[:1])

    def perturbed(self, state: State, rng: np.random.Generator) -> State:
        """`state` with white noise added to its temperature."""
        noise = rng.normal(0, PERTURBATION_KELVIN, (len(_SIGMA), *self.grid.nodal_shape))
        temperature = state.temperature + np.asarray(self._spectral(noise))
        return dataclasses.replace(state, temperature=temperature)

    def advance(self, state: State, eruption_age: int | None = None) -> tuple[State, np.ndarray]:
        """Run one day, which begins `eruption_age` days after the eruption did, if there is one.

        Returns the new state and the 6-hour means at 50 hPa, with axes (time, latitude, longitude).
        """
        tracers = {}
        released = absorbing = np.zeros(self._steps_per_day)
        if eruption_age is not None and eruption_age >= 0:
            tracers["plume"] = (
                np.zeros_like(state.temperature) if eruption_age == 0 else state.plume
            )
            middles = eruption_age + (np.arange(self._steps_per_day) + 0.5) / self._steps_per_day
            released = (middles < 1) / self._steps_per_day
            absorbing = volcano.cross_section(middles) / _EARTH_AREA
        start = primitive_equations.State(
            state.vorticity, state.divergence, state.temperature, state.log_pressure, tracers
        )
        end, means = jax.device_get(self._day(start, released, absorbing))
        fields = end.vorticity, end.divergence, end.temperature_variation, end.log_surface_pressure
        return State(*fields, end.tracers.get("plume")), means.transpose(0, 2, 1)

    def _integrate_day(
        self, state: Array, released: Array, absorbing: Array
    ) -> tuple[Array, Array]:
        def step(current: Array, eruption: tuple[Array, Array]) -> tuple[Array, Array]:
            return self._physics(self._dynamics(current), *eruption)

        state, samples = jax.lax.scan(step, state, (released, absorbing))
        return state, samples.reshape(OUTPUTS_PER_DAY, -1, *self.grid.nodal_shape).mean(axis=1)

    def _physics(self, state: Array, released: Array, absorbing: Array) -> tuple[Array, Array]:
        """Apply one step of everything but the dynamics, and sample the output temperature."""
        relative = jnp.exp(self.grid.to_nodal(state.log_surface_pressure))
        # The core advances log pressure, which does not conserve the mass of the air.
        excess = (relative * self._area_share).sum()
        log_pressure = spherical_harmonic.add_constant(state.log_surface_pressure, -jnp.log(excess))
        surface = forcing.SURFACE_PRESSURE * relative / excess

        temperature = REFERENCE_TEMPERATURE + self.grid.to_nodal(state.temperature_variation)
        target = forcing.equilibrium_temperature(_SIGMA * surface, self.latitude)
        warming = self._relaxation * (target - temperature)
        tracers = {}
        if state.tracers:
            plume = self._diffusion * state.tracers["plume"] + released * self._source
            warming += self.aerosol_heating(plume, surface, absorbing) * 86400 / self._steps_per_day
            tracers["plume"] = plume
        forced = primitive_equations.State(
            self._friction * state.vorticity,
            self._friction * state.divergence,
            self._diffusion * (state.temperature_variation + self._spectral(warming)),
            log_pressure,
            tracers,
        )
        return forced, at_output_pressure(temperature, surface)

    def aerosol_heating(self, plume: Array, surface: Array, mean_optical_depth: Array) -> Array:
        """Heating in K/s by the plume's positive part, scaled to the given global mean depth."""
        air_mass = 100 * surface * _THICKNESS / forcing.GRAVITY
        load = jnp.maximum(self.grid.to_nodal(plume), 0) * air_mass
        optical_depth = load * (mean_optical_depth / (load * self._area_share).sum())
        return volcano.heating(optical_depth, air_mass, self.latitude)


def at_output_pressure(field: Array, surface: Array) -> Array:
    """Interpolate a field to 50 hPa, linearly in log pressure."""
    layers = np.arange(len(_SIGMA))
    position = jnp.interp(jnp.log(OUTPUT_PRESSURE / surface), np.log(forcing.SIGMA), layers * 1.0)
    return (field * jnp.maximum(0, 1 - jnp.abs(position - layers[:, None, None]))).sum(axis=0)

import numpy as np
import pytest
from scipy import integrate, linalg
from scipy.interpolate import BSpline

from sphereshift.curves import curves as curves_module
from sphereshift.curves.curves import Curves
from sphereshift.curves.geometry import Geometry
from sphereshift.model.bases import spatial_basis, spline_basis, spline_count
from sphereshift.model.components import fit_components
from sphereshift.model.mean import fit_fixed_effects, smooth_surface
from sphereshift.model.windows import Windows
from sphereshift.study.design import U, simulate


def scattered(n, seed=0, lowest=-1):
    rng = np.random.default_rng(seed)
    return Geometry(rng.uniform(0, 360, n), np.degrees(np.arcsin(rng.uniform(lowest, 1, n))), True)


def test_harmonics_are_orthonormal_under_gaussian_quadrature():
    sines, weights = np.polynomial.legendre.leggauss(8)
    lon, lat = np.meshgrid(np.arange(16) * 22.5, np.degrees(np.arcsin(sines)))
    basis = spatial_basis(Geometry(lon.ravel(), lat.ravel(), True), 6)
    area = np.repeat(weights, 16) * 2 * np.pi / 16
    np.testing.assert_allclose(basis.T @ (area[:, None] * basis), np.eye(49), atol=1e-12)


def test_penalty_is_the_integral_of_squared_curvature():
    coefficients = np.random.default_rng(0).normal(size=8)
    spline = BSpline(np.r_[[0] * 3, np.linspace(0, 1, 6), [1] * 3], coefficients, 3)
    exact = integrate.quad(lambda u: spline(u, 2) ** 2, 0, 1, points=np.linspace(0, 1, 6))[0]
    assert coefficients @ spline_basis(30, 8)[1] @ coefficients == pytest.approx(exact)


def test_smooth_fit_equals_the_dense_kronecker_solution_at_the_gcv_minimum():
    geometry, u = scattered(40), np.linspace(0, 1, 20)
    values = 5 + np.outer(geometry.points[:, 2], np.sin(5 * u))
    values += np.random.default_rng(1).normal(0, 0.3, values.shape)
    basis = spatial_basis(geometry, 2)
    splines, roughness = spline_basis(20, spline_count(20))
    design = np.kron(basis, splines)

    def dense(penalty):
        normal = design.T @ design + penalty * np.kron(np.eye(9), roughness)
        hat = design @ np.linalg.solve(normal, design.T)
        fitted = hat @ values.ravel()
        return fitted, np.sum((values.ravel() - fitted) ** 2) / (values.size - np.trace(hat)) ** 2

    fitted, penalty = smooth_surface(values, basis)
    np.testing.assert_allclose(fitted.ravel(), dense(penalty)[0], atol=1e-8)
    assert dense(penalty)[1] < min(dense(penalty * 2)[1], dense(penalty / 2)[1])


@pytest.mark.parametrize(("lowest", "method"), [(-1, "smooth"), (0.3, "pointwise")])
def test_the_mean_is_smooth_only_where_the_globe_is_covered(lowest, method):
    values = np.random.default_rng(0).normal(size=(600, 4, 6))
    curves = Curves.from_values(values, scattered(600, lowest=lowest))
    assert fit_fixed_effects(curves).method == method


def test_the_true_pilot_recovers_mean_and_change_and_smoothing_helps():
    truth = simulate(22, "independent", 0)
    errors = {}
    for method in ("pointwise", "smooth"):
        fixed = fit_fixed_effects(truth.curves, method, 6, truth.windows)
        errors[method] = np.std(fixed.mean - truth.mean), np.std(fixed.change - truth.change)
        assert not fixed.change[~truth.changed].any()
    assert np.all(np.array(errors["smooth"]) < 0.5 * np.array(errors["pointwise"]))
    assert max(errors["pointwise"]) < 0.9


def test_components_span_the_designs_functions_in_any_block_size(monkeypatch):
    curves = simulate(0, "independent", 0).curves
    whole = fit_components(curves, fit_fixed_effects(curves), 3)
    truth = np.column_stack([np.ones(40), np.sin(2 * np.pi * U), np.cos(2 * np.pi * U)])
    assert linalg.subspace_angles(whole.functions, truth).max() < 0.03
    np.testing.assert_allclose(whole.functions.T @ whole.functions, np.eye(3), atol=1e-10)
    residuals = curves.values - curves.values.mean(axis=1, keepdims=True)
    assert whole.explained.sum() == pytest.approx(np.sum(whole.scores**2) / np.sum(residuals**2))
    monkeypatch.setattr(curves_module, "BLOCK_VALUES", 10_000)
    in_blocks = fit_components(curves, fit_fixed_effects(curves), 3)
    np.testing.assert_allclose(in_blocks.scores, whole.scores, atol=1e-8)


def test_change_is_the_difference_of_two_means():
    values = np.arange(12.0).reshape(2, 6) ** 2
    baseline, change = Windows(np.array([1, 6]), np.array([3, 6])).baseline_and_change(values)
    np.testing.assert_allclose(baseline, [(0 + 9 + 16 + 25) / 4, values[1].mean()])
    np.testing.assert_allclose(change, [(1 + 4) / 2 - baseline[0], 0])

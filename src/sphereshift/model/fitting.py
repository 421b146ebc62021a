"""The model's stages in order: mean, components, variances, fits and prediction."""

from collections.abc import Sequence

import numpy as np

from sphereshift.curves.curves import Curves
from sphereshift.curves.geometry import Geometry
from sphereshift.model.components import Components, fit_components
from sphereshift.model.fit import CovarianceFit, fit_covariance
from sphereshift.model.mean import fit_fixed_effects
from sphereshift.model.neighbours import Neighbourhood, find_neighbours
from sphereshift.model.predict import predict_scores
from sphereshift.model.spatial_model import Prediction, SpatialModel
from sphereshift.model.variances import LocalVariances, local_mean_square, local_variances
from sphereshift.model.windows import Windows
from sphereshift.progress import progress
from sphereshift.settings import ModelSettings


def _component(
    components: Components, variances: LocalVariances, q: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Scores, signal variance and nugget of component `q`."""
    return (
        np.ascontiguousarray(components.scores[:, :, q]),
        np.ascontiguousarray(variances.signal[:, q]),
        np.ascontiguousarray(variances.nugget[:, q]),
    )


def fit_component(
    q: int,
    components: Components,
    variances: LocalVariances,
    geometry: Geometry,
    neighbourhood: Neighbourhood,
    covariance: str,
) -> CovarianceFit:
    """The spatial covariance of component `q` (0-based), by maximum likelihood."""
    scores, signal, nugget = _component(components, variances, q)
    return fit_covariance(scores, signal, nugget, geometry, neighbourhood, covariance)


def predict(
    fits: Sequence[CovarianceFit],
    components: Components,
    variances: LocalVariances,
    geometry: Geometry,
    neighbourhood: Neighbourhood,
) -> Prediction:
    """Predict the spatially coherent part of the first `len(fits)` components' scores."""
    predicted = np.empty((*components.scores.shape[:2], len(fits)))
    for q, fit in enumerate(progress(fits, "Prediction")):
        scores, signal, nugget = _component(components, variances, q)
        predicted[:, :, q] = predict_scores(scores, signal, nugget, geometry, neighbourhood, fit)
    variance = local_mean_square(predicted, geometry, variances.bandwidth)
    return Prediction(predicted, variance, variances.total[:, : len(fits)])


def fit_spatial_model(
    curves: Curves, settings: ModelSettings, pilot: Windows | None = None
) -> tuple[SpatialModel, list[CovarianceFit]]:
    """Run every stage in memory, under the null or given `pilot` change times."""
    geometry = curves.geometry
    fixed = fit_fixed_effects(curves, settings.mean, settings.harmonic_degree, pilot)
    components = fit_components(curves, fixed, settings.components)
    variances = local_variances(
        components.scores, geometry, settings.bandwidth, settings.variance_pairs
    )
    neighbourhood = find_neighbours(geometry, settings.neighbours, settings.likelihood)
    fits = [
        fit_component(q, components, variances, geometry, neighbourhood, settings.covariance)
        for q in progress(range(len(components.explained)), "Covariance fits")
    ]
    prediction = predict(fits, components, variances, geometry, neighbourhood)
    return SpatialModel(fixed, components, prediction), fits

"""The fitted spatio-functional model, and the curves that it predicts."""

from dataclasses import dataclass

import numpy as np

from sphereshift.curves.curves import Curves
from sphereshift.model.components import Components
from sphereshift.model.derived import derive
from sphereshift.model.mean import FixedEffects


@dataclass(frozen=True)
class Prediction:
    """Predicted `scores` (location, period, component), with two variances (location, component).

    `variance` is the local variance of the predicted scores (lambda*), and `original_variance`
    that of the scores before prediction (lambda). `notes` name troubled fits.
    """

    scores: np.ndarray
    variance: np.ndarray
    original_variance: np.ndarray
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class SpatialModel:
    """What the spatially predicted tests need of the model."""

    fixed: FixedEffects
    components: Components
    prediction: Prediction

    def predicted_curves(self, curves: Curves) -> Curves:
        """mu + 1(changed) delta + sum_q Z_q phi_q with predicted scores, made block by block."""

        def compute(rows: slice | np.ndarray) -> np.ndarray:
            variation = self.prediction.scores[rows] @ self.components.functions.T
            return variation + self.fixed.fitted(rows)

        return derive(curves, compute)

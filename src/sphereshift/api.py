"""The Python front door."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import xarray as xr

from sphereshift.config.identity import versions
from sphereshift.config.keywords import all_keywords, checked, takes_reading
from sphereshift.config.schema import plain, validate
from sphereshift.curves.curves import Curves
from sphereshift.errors import InputError
from sphereshift.inference.calibrated.run import calibrated_test
from sphereshift.inference.known_tests import known_test
from sphereshift.inference.paper.in_memory import paper_test
from sphereshift.inference.shapes import shape_named
from sphereshift.model.threads import serial_blas
from sphereshift.reading.inputs import (
    Covariate,
    Data,
    Members,
    covariate_array,
    read_curves,
    read_members,
)
from sphereshift.results import variables
from sphereshift.settings import (
    CalibrationSettings,
    ModelSettings,
    ReadSettings,
)


@takes_reading
def detect(
    data: Data,
    test: str = "calibrated",
    shape: str = "step",
    period: str = "year",
    components: int | None = None,
    seed: int = 0,
    *,
    covariates: Covariate | Sequence[Covariate] | None = None,
    change_function: bool = False,
    members: Members = None,
    radius: float | str = "auto",
    serial: str = "auto",
    resampling: str = "permutation",
    resamples: int = 999,
    trend: bool = False,
    confidence: float = 0.95,
    mean: str = "auto",
    harmonic_degree: int = 10,
    bandwidth: float | str = "auto",
    variance_pairs: str = "all",
    neighbours: int = 8,
    covariance: str = "anisotropic",
    likelihood: str = "auto",
    pilot: str = "none",
    nugget: str = "likelihood",
    eigenvalues: str = "original",
    **reading: Any,
) -> xr.Dataset:
    """Test every location for one change, and estimate its time and size.

    Args:
        data: A field, zonal mean or single series, as a DataArray, a Dataset, a dated Series, a
            path, a glob or a list of paths. Or ready curves with dims (location, period, u), and
            `lat` and `lon` or `x` and `y` on `location`.
        test: "calibrated", or one of the paper's: "score", "functional", "score_predicted",
            "score_unadjusted", "score_recomputed", "functional_predicted".
        shape: "step" (also "amoc") for a lasting change, or "temporary" (also "epidemic").
        period: What one curve spans: "year", or a length such as "30D".
        components: Q, the number of principal components. By default the calibrated test
            combines 2, 4 and 10, and the paper's tests take 10.
        seed: Seeds resampling and simulated null laws.
        covariates: Indices that the calibrated test removes. Each is a path, a mapping such as
            `{"path": "qbo.dat", "level": 50, "lag": 3}`, a dated Series or DataArray, or an
            array with a value per period or per step.
        change_function: Also return the change at each step of the period, on a dim `u`.
        members: "all", or a list of labels: test each member of an ensemble, along a dim `member`.
        radius: Calibrated test: how far strength is borrowed, in km; 0 borrows none.
        serial: Calibrated test: allow for serial dependence "always", where it is detected
            ("auto"), or never ("independent").
        resampling: Calibrated test: "permutation", or "rotation" for Gaussian errors.
        resamples: Calibrated test: B, the number of resamples.
        trend: Calibrated test: remove a linear trend at each location.
        confidence: Calibrated test: the level of the intervals for time and size.
        mean: Predicted tests: a "smooth" or a "pointwise" mean.
        harmonic_degree: Predicted tests: the smooth mean's highest degree.
        bandwidth: Predicted tests: the bandwidth of local variances, in km.
        variance_pairs: Predicted tests: "distinct" leaves a location's product with itself out
            of the signal variance.
        neighbours: Predicted tests: the number of Vecchia neighbours.
        covariance: Predicted tests: "anisotropic" or "isotropic".
        likelihood: Predicted tests: "exact" or "vecchia".
        pilot: For "functional_predicted": fit under the alternative where "functional" rejects
            ("alt", "bh", "bonf"), or everywhere ("all").
        nugget: Predicted tests: split signal from nugget by the "likelihood", or by the "local"
            estimates alone.
        eigenvalues: For "functional_predicted": take the null law from the "original" or the
            "predicted" curves.
        **reading: The config's other keys on how data are read, such as `start` and `end`. Any
            other keyword is an `InputError` that suggests the right one.

    Returns:
        `p_value`, `p_bh`, `p_fwer`, `change`, `tau1`, `tau2` and more, on the horizontal dims of
        `data`. Read the attribute `notes`. On a plane, distances are in coordinate units.

    Raises:
        InputError: The data or a setting cannot be used. The message gives the cure.

    Examples:
        >>> import numpy as np, pandas as pd, sphereshift
        >>> months = pd.date_range("1981-01", "2000-12", freq="MS")
        >>> noise = np.random.default_rng(0).normal(size=len(months))
        >>> series = pd.Series(noise + 3 * (months.year >= 1991), months)
        >>> result = sphereshift.detect(series, shape="step")
        >>> bool(result["p_value"] < 0.05), int(result["first_changed"].dt.year)
        (True, 1991)
    """
    keywords = all_keywords(locals())
    validate(plain({"test": test, "shape": shape, "seed": seed}), "call")
    settings = checked(ReadSettings, keywords)
    model, calibration = checked(ModelSettings, keywords), checked(CalibrationSettings, keywords)
    shape, calibrated = shape_named(shape).name, known_test(test).family == "calibrated"
    no_covariates = covariates is None or (isinstance(covariates, list | tuple) and not covariates)
    if not calibrated and (trend or not no_covariates):
        raise InputError(
            f'The test "{test}" cannot remove a trend or covariates. Use test="calibrated".'
        )

    def tested(curves: Curves) -> xr.Dataset:
        record: dict[str, Any]
        with serial_blas():
            if calibrated:
                aligned = covariate_array(covariates, curves)
                count = components
                outcome = calibrated_test(curves, [shape], count, calibration, seed, aligned)[shape]
                record = {"field_p_value": outcome.field_p_value}
            else:
                outcome, fits = paper_test(test, curves, shape, model, seed)
                record = {"covariance_fits": json.dumps(list(map(asdict, fits)))} if fits else {}
        result = variables.outcome_dataset(outcome, curves)
        if change_function:
            result["change_function"] = variables.change_function(outcome, curves)
        result.attrs = {
            "name": curves.name,
            "label": curves.label,
            "averaged": curves.layout.averaged,
            "transform": settings.transform or "",
            "test": test,
            "shape": shape,
            "seed": int(seed),
            "components": outcome.components,
            "notes": " ".join((*curves.notes, *outcome.notes)),
            **record,
            "settings": json.dumps(asdict(settings) | asdict(model) | asdict(calibration)),
            "versions": json.dumps(versions()),
        }
        return result

    if members is None:
        return tested(read_curves(data, settings))
    ensemble = read_members(data, settings, members)
    return _along_members({name: tested(curves) for name, curves in ensemble.items()})


def _along_members(results: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """The members' results on a dim `member`, with their field p-values as a variable."""
    notes = " ".join(f"{name}: {result.attrs['notes']}" for name, result in results.items())
    for result in results.values():
        if "field_p_value" in result.attrs:
            result["field_p_value"] = result.attrs.pop("field_p_value")
    labels = xr.DataArray(list(results), dims="member")
    joined = xr.concat(
        list(results.values()),
        labels,
        data_vars="all",
        join="outer",
        combine_attrs="drop_conflicts",
    )
    return joined.assign_attrs(notes=notes)

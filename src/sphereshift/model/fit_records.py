"""Covariance fits on disk, and what users must hear about them."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict

from sphereshift.files import PathLike, read_json, write_json
from sphereshift.model.fit import CovarianceFit


def write_fit(fit: CovarianceFit | None, path: PathLike) -> None:
    """Write one component's fit, or None where the data hold fewer components than were asked."""
    write_json({"fit": fit and asdict(fit)}, path)


def read_fits(paths: Iterable[PathLike]) -> list[CovarianceFit]:
    """The fits of the components that exist."""
    records = (read_json(path)["fit"] for path in paths)
    return [CovarianceFit(**record) for record in records if record]


def fit_notes(fits: Sequence[CovarianceFit]) -> tuple[str, ...]:
    """Name the fits that failed or ended on a bound."""
    troubles = {
        "did not converge": [q for q, fit in enumerate(fits, 1) if not fit.converged],
        "ended on a bound": [q for q, fit in enumerate(fits, 1) if fit.on_bound],
    }
    return tuple(
        f"The covariance fit {trouble} for component {', '.join(map(str, components))}. "
        "This bears on the spatially predicted tests only."
        for trouble, components in troubles.items()
        if components
    )

"""Synthetic global fields with known events, in noise of the kinds that climate records have."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.ndimage import zoom
from scipy.signal import lfilter
from scipy.special import expit

from sphereshift.curves.geometry import Geometry
from sphereshift.curves.layout import Layout
from sphereshift.curves.record import Record
from sphereshift.study.event_validation.scenarios import RECORDS, Scenario

LABEL = "Synthetic data"
ROWS, COLUMNS = 8, 16
FINE_ROWS, FINE_COLUMNS = 160, 320
EQUATORIAL_CELL = ROWS // 2 * COLUMNS
BURN_IN = 120
PAIR_YEARS = 3
N_MEMBERS, SHARED_VARIANCE = 4, 0.7


@cache
def grid(rows: int = ROWS, columns: int = COLUMNS) -> tuple[Geometry, Layout]:
    """A globe of so many rows and columns."""
    lat, lon = (np.arange(rows) + 0.5) * 180 / rows - 90, np.arange(columns) * 360 / columns
    geometry = Geometry(np.tile(lon, rows), np.repeat(lat, columns), on_sphere=True)
    cells = np.arange(len(geometry))
    return geometry, Layout(("lat", "lon"), (rows, columns), cells, geometry.x, geometry.y, True)


@cache
def _root() -> np.ndarray:
    """A root of a correlation with planetary, regional and local parts."""
    points = grid()[0].points
    chords = np.linalg.norm(points[:, None] - points, axis=2)
    correlation = 0.2 * np.exp(-chords / 1.5) + 0.6 * np.exp(-chords / 0.3) + 0.2 * (chords == 0)
    return np.linalg.cholesky(correlation)


def _persist(values: np.ndarray, correlation: float) -> np.ndarray:
    return np.sqrt(1 - correlation**2) * lfilter([1], [1, -correlation], values, axis=1)


def _warming(years: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """From 0 to 1: accelerating, exponential, setting in late, or levelling off."""
    x = (years - years[0]) / np.ptp(years)
    forms = (x**2, np.exp(3 * x), np.logaddexp(0, 12 * (x - 0.5)), expit(6 * (x - 0.5)))
    chosen = forms[rng.integers(len(forms))]
    return (chosen - chosen[0]) / np.ptp(chosen)


def noise(kind: str, n_years: int, per_year: int, rng: np.random.Generator) -> np.ndarray:
    """Noise (location, step) with a variance of about 1."""
    geometry, root = grid()[0], _root()
    years = (np.arange(-BURN_IN, n_years * per_year) + 0.5) / per_year
    latitude = np.radians(geometry.y)[:, None]

    def white() -> np.ndarray:
        return root @ rng.standard_normal((len(root), len(years)))

    if kind == "red":
        values = np.sqrt(0.7) * white() + np.sqrt(0.3) * _persist(
            white(), 0.9 if per_year > 1 else 0.7
        )
    elif kind == "oscillating":
        phase = 2 * np.pi * (years * 12 / 28 + rng.random())
        phase += np.cumsum(rng.normal(0, 0.25 / np.sqrt(per_year), len(years)))
        # Annual means keep three quarters of its amplitude.
        wave = 1.5 * np.sinc(12 / 28 / per_year) * np.sin(phase) * np.cos(latitude) ** 4
        values = 0.7 * _persist(white(), 0.3) + wave
    elif kind == "winter":
        winter = np.cos(2 * np.pi * (years - 1 / 24)) * np.sign(latitude) > 0.7
        values = _persist(white() * np.where(winter, 3, 1), 0.3) / np.sqrt(3)
    elif kind == "heavy":
        # Half of the fields have their outliers everywhere at once, and half cell by cell.
        shape = (len(root) if rng.random() < 0.5 else 1, len(years))
        values = _persist(white() / np.sqrt(rng.chisquare(4, shape) / 2), 0.3)
    elif kind == "rain":
        wet = 0.6 * np.cos(2 * np.pi * years) * np.sign(latitude) * (per_year > 1)
        values = np.maximum(_persist(white(), 0.2) + wet + 0.3, 0) ** 2 / 1.8
    elif kind in ("lognormal", "river"):
        values = np.exp(
            0.7 * _persist(white(), 0.8) + (kind == "river") * np.cos(2 * np.pi * years)
        )
    elif kind == "warming":
        values = _persist(white(), 0.4) + 5 * (1 + np.sin(latitude) ** 2) * _warming(
            years.clip(0), rng
        )
    elif kind == "fading":
        # In half of the fields at once, and in the others little by little.
        share = years.clip(0) / n_years
        wide = share < rng.uniform(0.2, 0.6) if rng.random() < 0.5 else 1 - share
        values = _persist(white() * (1 + 2 * wide), 0.4) / 2
    else:
        values = _persist(white(), {"white": 0, "sluggish": 0.9}.get(kind, 0.5))
    return values[:, BURN_IN:]


def with_gaps(values: np.ndarray, per_year: int, rng: np.random.Generator) -> np.ndarray:
    """On a trend and each place's own level: spans, a season, a stretch and a tenth are missing."""
    count, n = values.shape
    steps = np.arange(n)
    starts, stops = (rng.uniform(-0.4, 0.4, (2, count, 1)) + np.arange(2)[:, None, None]) * n
    hole = rng.uniform(0, 0.9, (count, 1)) * n
    dark = (steps + rng.integers(12, size=(count, 1))) % 12 < 3 * (rng.random((count, 1)) < 0.3)
    missing = (steps < starts) | (steps > stops) | (rng.random((count, n)) < 0.1)
    missing |= (steps > hole) & (steps < hole + n / 10) | dark * (per_year > 1)
    return np.where(missing, np.nan, values + 3 * steps / n + rng.normal(0, 10, (count, 1)))


def _on_fine_grid(values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The coarse noise interpolated, with eddies of about 5 degrees and each cell's own noise."""
    n = values.shape[1]
    result = 0.5 * _persist(rng.standard_normal((FINE_ROWS * FINE_COLUMNS, n)), 0.5)
    eddies = 0.7 * _persist(rng.standard_normal((40 * 80, n)), 0.5)
    for part, rows in ((values, ROWS), (eddies, 40)):
        down, across = (
            zoom(np.eye(size), (FINE_ROWS / rows, 1), order=1, mode=mode, grid_mode=True)
            for size, mode in ((rows, "nearest"), (2 * rows, "grid-wrap"))
        )
        fine = across @ np.tensordot(down, part.reshape(rows, 2 * rows, n), 1)
        result += fine.reshape(-1, n)
    return result


def course(kind: str, months: np.ndarray, pace: float) -> np.ndarray:
    """A course that the search's bank lacks, by the months since it began, with a peak of 1."""
    x = np.maximum(months, 0) / pace
    if kind == "gamma":
        return x / 5 * np.exp(1 - x / 5)
    if kind == "tailed":
        values = -np.expm1(-x / 1.5) / (1 + x / 12) ** 2
        return values / values.max()
    if kind == "trapezoid":
        return np.clip(np.minimum(x / 4, (26 - x) / 6), 0, 1)
    return (expit(2 * (x - 1.5)) - expit(-3)) / expit(3)


@dataclass(frozen=True)
class Case:
    """What is searched, the first changed step of each event, and the peak at each place."""

    members: list[Record]
    covariates: np.ndarray | None
    onsets: np.ndarray
    change: np.ndarray


def _edges(n_years: int, per_year: int) -> np.ndarray:
    step = np.timedelta64(1, "D") if per_year == 365 else np.timedelta64(12 // per_year, "M")
    return (np.datetime64("1981") + step * np.arange(n_years * per_year + 1)).astype("M8[s]")


def draw_case(scenario: Scenario, rng: np.random.Generator) -> Case:
    """One case of a scenario. Its events share a disc of 35 to 90 degrees, at a random place."""
    (geometry, layout), (_, n_years, per_year) = grid(), RECORDS[scenario.record]
    count = N_MEMBERS if scenario.record in ("ensemble", "shared") else 1
    runs = np.array([noise(scenario.noise, n_years, per_year, rng) for _ in range(count)])
    if scenario.record == "shared":
        common = noise(scenario.noise, n_years, per_year, rng)
        runs = np.sqrt(SHARED_VARIANCE) * common + np.sqrt(1 - SHARED_VARIANCE) * runs
    n, covariates = runs.shape[2], None
    centre = geometry.points[rng.choice(len(geometry), p=layout.area_weights)]
    angles = np.degrees(np.arccos(np.clip(geometry.points @ centre, -1, 1)))
    pattern = np.clip(3 * (1 - angles / rng.uniform(35, 90)), 0, 1)
    last = 0.75 * n - PAIR_YEARS * per_year * (scenario.count > 1)
    onsets = int(rng.uniform(0.2 * n, last)) + PAIR_YEARS * per_year * np.arange(scenario.count)
    pace = rng.uniform(0.7, 1.3) * (3 if per_year == 1 else 1)
    # An event begins at any time within its first month.
    peak, head_start = 0.0, rng.uniform(0, 1) if per_year == 12 else 1
    for onset in onsets:
        shape = course(scenario.course, (np.arange(n) - onset + head_start) * 12 / per_year, pace)
        runs, peak = runs + scenario.strength * np.outer(pattern, shape), shape.max()
    if scenario.noise == "driven":
        shocks = rng.standard_normal((1, n)) + 10 * (rng.random(n) < 3 / n)
        covariates = _persist(shocks, 0.85).T
        runs = runs + np.outer(1 + pattern, covariates)
    if scenario.noise == "gappy":
        runs = with_gaps(runs[0], per_year, rng)[None]
    if scenario.record == "fine":
        (geometry, layout), runs = grid(FINE_ROWS, FINE_COLUMNS), _on_fine_grid(runs[0], rng)[None]
    if scenario.record in ("series", "yearly"):
        runs, pattern = runs[:, [EQUATORIAL_CELL]], pattern[[EQUATORIAL_CELL]]
        geometry = Geometry(geometry.x[:1], geometry.y[:1], on_sphere=True)
        layout = Layout.of_points(geometry)
    edges = _edges(n_years, per_year)
    members = [Record(run, geometry, layout, edges[:-1], edges[1:], label=LABEL) for run in runs]
    return Case(members, covariates, onsets, scenario.strength * peak * pattern)

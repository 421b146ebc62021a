"""Time the spatial model at 52,128 and 520,752 locations, on synthetic scores, and write JSON.

Each size runs in a process of its own, so that its peak memory is its own.
"""

import argparse
import multiprocessing
import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numba
import numpy as np
from matern_field import global_grid

from sphereshift.curves.geometry import Geometry
from sphereshift.files import write_json
from sphereshift.model.fit import fit_covariance
from sphereshift.model.neighbours import find_neighbours
from sphereshift.model.predict import predict_scores
from sphereshift.model.variances import local_variances

PERIODS = 15
WAVES = 400


def scores_at(geometry: Geometry) -> np.ndarray:
    """One field of plane waves with a Matern spectrum at any resolution, plus noise."""
    rng = np.random.default_rng(0)
    frequencies = rng.standard_normal((3, WAVES)) / np.sqrt(rng.chisquare(2, WAVES)) / 0.15
    phases = rng.uniform(0, 2 * np.pi, WAVES)
    weights = rng.standard_normal((WAVES, PERIODS)) * np.sqrt(2 / WAVES)
    parts = np.array_split(geometry.points, 1 + len(geometry) // 2000)
    field = np.concatenate([np.cos(p @ frequencies + phases, dtype="f4") @ weights for p in parts])
    return field + 0.5 * rng.standard_normal(field.shape)


def stages(n_lon: int, n_lat: int) -> dict[str, Any]:
    """Wall-clock and processor seconds of each stage, for one component."""
    geometry = global_grid(n_lon, n_lat)
    scores = scores_at(geometry)
    wall, processor = {}, {}

    def run(name: str, stage: Callable, *arguments: Any) -> Any:
        start, used = time.perf_counter(), time.process_time()
        result = stage(*arguments)
        wall[name], processor[name] = time.perf_counter() - start, time.process_time() - used
        return result

    local = run("variances", local_variances, scores[:, :, None], geometry, "auto")
    neighbourhood = run("neighbours", find_neighbours, geometry, 8, "vecchia")
    inputs = (scores, local.signal[:, 0], local.nugget[:, 0], geometry, neighbourhood)
    fit = run("fit", fit_covariance, *inputs)
    run("prediction", predict_scores, *inputs, fit)
    return {
        "locations": len(geometry),
        "threads": numba.get_num_threads(),
        "seconds": wall | {"total": sum(wall.values())},
        "processor_seconds": processor | {"total": sum(processor.values())},
        "evaluations": fit.n_evaluations,
        "converged": fit.converged,
        "peak_megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    }


def measure(size: tuple[int, int]) -> dict[str, Any]:
    """`stages`, after a small run that loads the compiled code."""
    stages(48, 25)
    return stages(*size)


def main() -> None:
    """Run both sizes and write their figures and ratios."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True, help="the JSON file to write")
    parser.add_argument("--quick", action="store_true", help="a hundredth of the locations")
    arguments = parser.parse_args()
    sizes = [(29, 18), (91, 57)] if arguments.quick else [(288, 181), (912, 571)]
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        small, large = pool.map(measure, sizes)
    ratios = {
        "time": large["seconds"]["total"] / small["seconds"]["total"],
        "memory": large["peak_megabytes"] / small["peak_megabytes"],
    }
    write_json({"data": "synthetic", "sizes": [small, large], "ratios": ratios}, arguments.out)


if __name__ == "__main__":
    main()

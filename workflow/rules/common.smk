import json
from dataclasses import asdict
from functools import cache
from types import SimpleNamespace

from sphereshift.config.identity import code_stamp, file_stamp, listed_stamp, total_bytes
from sphereshift.inference.known_tests import KNOWN_TESTS
from sphereshift.reading.paths import expand_paths
from sphereshift.settings import INDIVIDUAL_TESTS, PREDICTED_TESTS
from sphereshift.sources.download.earthdata import require_credentials
from sphereshift.sources.hsw.settings import MODEL_REVISION
from sphereshift.storage.files import store_attributes

DATASETS, JOINT = CONFIG.datasets, CONFIG.joint
ENVIRONMENT = "../../envs/environment.yaml"
MEMBER = "results/{dataset}/members/{member}"
LISTS = "results/{dataset}/sources"
# Stands in for the size of data that are not there yet, as when jobs are grouped ahead of time.
UNKNOWN_SHAPE = (52_000, 15, 365)
# From these sizes on, a field's longest stages take longer than a queue does.
LARGE_BYTES, LARGE_LOCATIONS, LARGE_TRUNCATION = 20e6, 8000, 42


wildcard_constraints:
    dataset="[^/]+(?:/fields/[^/]+)?",
    member="[^/]+",
    model="null|amoc|epidemic",
    component=r"\d+",
    part=r"\d+|all",


def code(script, assets=()):
    """A param that changes with the script and with the library code that it uses."""
    return code_stamp(Path(workflow.basedir, "scripts", script), assets)


def setting(group, *keys):
    """A param with just these keys of a group of the dataset's settings, or with all of them."""

    def values(wildcards):
        everything = asdict(getattr(DATASETS[wildcards.dataset], group))
        return {key: everything[key] for key in keys or everything}

    return values


def dataset_value(key):
    return lambda wildcards: getattr(DATASETS[wildcards.dataset], key)


def fields_of(name):
    """The datasets that are searched together under this name, by their fields' names."""
    return JOINT.get(name, {"": name})


def first_field(name):
    return DATASETS[next(iter(fields_of(name).values()))]


def one_of(names):
    """A wildcard's pattern for just these names."""
    return "|".join(map(re.escape, names)) or "(?!)"


def each_member(pattern, names=DATASETS):
    return [
        pattern.format(dataset=name, member=member)
        for name in names
        for member in DATASETS[name].members
    ]


def user_files(patterns):
    try:
        return expand_paths(patterns) if patterns else []
    except InputError as error:
        raise WorkflowError(f"{ERROR_PREFIX} {error}") from None


def record_shape(dataset, member):
    """Locations, periods and steps in each, once the member's record exists.

    Until it has been folded, or if it cannot be, a period is taken to have 12 steps.
    """
    folder = Path(MEMBER.format(dataset=dataset, member=member))
    try:
        locations, steps = json.loads((folder / "record.zarr/values/zarr.json").read_text())[
            "shape"
        ]
    except (OSError, ValueError):
        return UNKNOWN_SHAPE
    per_period = store_attributes(folder / "curves.zarr/placement").get("shape", (0, 12))[1]
    return locations, -(-steps // per_period), per_period


def scaled(base, per_location=0, per_score=0, per_step=0, per_value=0):
    """A resource that grows with the data, per million of each thing, and doubles on a retry."""

    def amount(wildcards, input, attempt):
        dataset = first_field(wildcards.dataset)
        members = [wildcards.member] if "member" in wildcards.keys() else dataset.members
        total = base
        for member in members:
            locations, periods, steps = record_shape(dataset.name, member)
            scores = periods * dataset.model.components
            each = per_location + per_score * scores + (per_step + per_value * periods) * steps
            total += locations * each / 1e6
        return int(total * 2 ** (attempt - 1))

    return amount


def fixed(amount):
    """A resource that does not depend on the data, and doubles on a retry."""
    return lambda wildcards, attempt: int(amount * 2 ** (attempt - 1))


@cache
def is_large(dataset, member):
    """Whether a member's longest stages are worth more threads or jobs.

    The answer must not change during a run, so it rests on the config and the user's files alone.
    """
    dataset = DATASETS[dataset]
    if not dataset.source:
        return total_bytes(user_files(dataset.members[member].paths)) >= LARGE_BYTES
    if dataset.source == "synthetic":
        settings = dataset.source_settings
        return settings.latitudes * settings.longitudes >= LARGE_LOCATIONS
    if dataset.source == "hsw":
        return dataset.source_settings.truncation >= LARGE_TRUNCATION
    return dataset.source != "merra2_monthly"


def is_split(dataset, member):
    """Whether a member's resampling and predictions are spread over several jobs."""
    choice = CONFIG.content.get("split", "never")
    return is_large(dataset, member) if choice == "large" else choice == "always"


def member_lists(dataset, member):
    """The lists of files that a source has made for a member."""
    dataset = DATASETS[dataset]
    folder = LISTS.format(dataset=dataset.name)
    if dataset.source in ("synthetic", "hsw"):
        return [f"{folder}/{dataset.source}/{member}.json"]
    if dataset.source:
        return [f"{folder}/download/{part}.json" for part in dataset.years or ["all"]]
    return []


def lists_of(names):
    return [
        path
        for name in names
        for member in DATASETS[name].members
        for path in member_lists(name, member)
    ]


def source_settings(wildcards):
    """The settings that decide a source's values, so that no other makes it run again."""
    dataset = DATASETS[wildcards.dataset]
    values = asdict(dataset.source_settings)
    if dataset.source in ("synthetic", "hsw"):
        return {key: value for key, value in values.items() if key != "members"}
    keys = ("variable", "level", "lat_stride", "lon_stride", "max_missing_days", "sha256")
    return {"source": dataset.source, **{key: values[key] for key in keys if key in values}}


def source_minutes(wildcards, attempt):
    """A T21 day takes under a second, and the cost grows with the truncation's cube."""
    settings = DATASETS[wildcards.dataset].source_settings
    days = max(settings.days + settings.branch_days, settings.spin_up_days)
    return int(10 + days / 30 * (settings.truncation / 21) ** 3) * attempt


def model_revision(wildcards):
    return {"revision": MODEL_REVISION}


def check_login(dataset, year):
    """A year that is in the cache needs none, but to know that it must be read."""
    try:
        require_credentials(dataset.source_settings)
    except InputError as error:
        try:
            from sphereshift.sources.download.merra2 import is_cached
        except ImportError:
            return  # With `--sdm conda` only the jobs can read the cache, and they check too.

        if not is_cached(dataset.source_settings, year, CONFIG.cache):
            raise WorkflowError(f"{ERROR_PREFIX} {error}") from None


def member_of(wildcards):
    return DATASETS[wildcards.dataset].members[wildcards.member]


def reading_minutes(wildcards, input, attempt):
    gigabytes = total_bytes(user_files(member_of(wildcards).paths)) / 1e9
    return int(30 + 2 * gigabytes) * attempt


def pilot_statistics(wildcards):
    if wildcards.model == "null":
        return []
    return f"{MEMBER}/statistics/functional.parquet".format(**wildcards)


def component_fits(dataset, member, model="null"):
    folder = f"{MEMBER}/model-{model}".format(dataset=dataset, member=member)
    return [f"{folder}/fit-{q + 1}.json" for q in range(DATASETS[dataset].model.components)]


def models_for(dataset, test):
    """The model that a predicted test uses for each shape: the null one, or a pilot's."""
    piloted = KNOWN_TESTS[test].piloted and dataset.model.pilot != "none"
    return [shape if piloted else "null" for shape in dataset.shapes]


def models_of(dataset):
    predicted = set(dataset.tests) & set(PREDICTED_TESTS)
    return sorted({model for test in predicted for model in models_for(dataset, test)})


def model_input(name):
    def paths(wildcards):
        models = models_for(DATASETS[wildcards.dataset], wildcards.test)
        return [f"{MEMBER.format(**wildcards)}/model-{model}/{name}" for model in models]

    return paths


def each_model(name):
    return [
        path
        for dataset in DATASETS.values()
        for model in models_of(dataset)
        for path in each_member(f"{MEMBER}/model-{model}/{name}", [dataset.name])
    ]


def statistics_of(name):
    tests = DATASETS[name].tests
    members = each_member(MEMBER, [name])
    return [f"{member}/statistics/{test}.parquet" for member in members for test in tests]


def covariate_stamp(wildcards):
    return file_stamp(user_files([spec.path for spec in first_field(wildcards.dataset).covariates]))


def analysis_settings(wildcards):
    """Everything in the config that bears on a dataset's numbers."""
    dataset = DATASETS[wildcards.dataset]
    return {
        "seed": CONFIG.seed,
        "source": dataset.source,
        "source_settings": dataset.source and source_settings(wildcards),
        "years": dataset.years,
        "members": {name: asdict(member) for name, member in dataset.members.items()},
        "tests": dataset.tests,
        "shapes": dataset.shapes,
        "model": asdict(dataset.model),
        "calibrated": asdict(dataset.calibration),
        "covariates": covariate_specs(wildcards),
    }

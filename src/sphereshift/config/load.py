"""A whole config: the user's, or the built-in examples."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from sphereshift.config.bundle import DEFAULT_CONFIG
from sphereshift.config.dataset import Dataset, parse_fields
from sphereshift.config.schema import plain, validate
from sphereshift.errors import InputError
from sphereshift.study.event_validation.scenarios import SCENARIOS as EVENT_SCENARIOS

LOCAL_CONFIG = Path("config/config.yaml")


@dataclass(frozen=True)
class Config:
    """A checked config. `content` is what it was built from.

    An entry with several fields is in `joint`, which names the dataset of each of its fields.
    """

    content: Mapping[str, Any]
    datasets: Mapping[str, Dataset]
    studies: Mapping[str, Mapping[str, Any]]
    seed: int = 0
    significance: float = 0.05
    cache: str = "resources"
    joint: Mapping[str, Mapping[str, str]] = field(default_factory=dict)


def _with_default(given: Mapping[str, Any]) -> dict[str, Any]:
    """A config that names datasets or studies stands alone; any other adjusts the default one."""
    if "datasets" in given or "studies" in given:
        return dict(given)
    path = LOCAL_CONFIG if LOCAL_CONFIG.is_file() else DEFAULT_CONFIG
    try:
        return {**(yaml.safe_load(path.read_text(encoding="utf-8")) or {}), **given}
    except (yaml.YAMLError, ValueError, TypeError) as error:
        raise InputError(f"{path} is not a YAML mapping: {error}. Mend the file.") from error


def load_config(given: Mapping[str, Any]) -> Config:
    """Check `given`, what the user passed to Snakemake, and fill in the defaults."""
    content = plain(_with_default(given))
    validate(content)
    datasets, joint = dict[str, Dataset](), {}
    for name, entry in content.get("datasets", {}).items():
        try:
            fields = parse_fields(name, entry)
            if (other := entry.get("compare_with")) not in (None, *content["datasets"]):
                raise InputError(f"`compare_with` is {other}. Name another dataset.")
        except InputError as error:
            raise InputError(f"The setting `datasets.{name}`: {error}") from error
        datasets |= {dataset.name: dataset for dataset in fields.values()}
        if len(fields) > 1:
            joint[name] = {label: dataset.name for label, dataset in fields.items()}
    for name in set(content.get("studies", {}).get("validation", {}).get("shuffled", ())) - set(
        datasets
    ):
        raise InputError(f"The setting `studies.validation.shuffled`: {name} is not a dataset.")
    for name in content.get("studies", {}).get("event_validation", {}).get("scenarios", ()):
        if name not in EVENT_SCENARIOS:
            raise InputError(
                f"The setting `studies.event_validation.scenarios`: {name} is no scenario. Choose "
                f"from {', '.join(EVENT_SCENARIOS)}."
            )
    general = {key: content[key] for key in ("seed", "significance", "cache") if key in content}
    return Config(content, datasets, content.get("studies", {}), **general, joint=joint)

"""One entry of the config's `datasets`."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from datetime import date
from typing import Any, TypeVar

from sphereshift.config.fields import split_fields
from sphereshift.config.suspected import suspected_dates
from sphereshift.errors import InputError
from sphereshift.inference.shapes import shape_named
from sphereshift.reading.paths import expand_paths
from sphereshift.settings import (
    SHAPES,
    SOLE_MEMBER,
    CalibrationSettings,
    CovariateSpec,
    ModelSettings,
    ReadSettings,
)
from sphereshift.sources.download.settings import (
    Merra2MonthlySettings,
    Merra2Settings,
    NcepSettings,
)
from sphereshift.sources.hsw.settings import COUNTERFACTUAL, HswSettings
from sphereshift.sources.synthetic.settings import SyntheticSettings
from sphereshift.storage.files import folder_name

T = TypeVar("T")

CONTROL = "control"
DEFAULT_TESTS = ("calibrated", "score", "score_predicted")
# For each source: the dataset's key that holds its settings, and their class.
SOURCES: dict[str, tuple[str, Any]] = {
    "synthetic": ("synthetic", SyntheticSettings),
    "hsw": ("hsw", HswSettings),
    "merra2": ("download", Merra2Settings),
    "merra2_monthly": ("download", Merra2MonthlySettings),
    "ncep": ("download", NcepSettings),
}


@dataclass(frozen=True)
class Member:
    """The user's `paths`, which a source's member has none of, and how they are read."""

    paths: tuple[str, ...]
    reading: ReadSettings


@dataclass(frozen=True)
class Dataset:
    """A field, its members and what to do with them, with every default filled in.

    `tests_optional` says that the tests were not asked for by name, and that the record may prove
    unfit for curves. They are then left out, and the run goes on.
    """

    name: str
    members: Mapping[str, Member]
    source: str | None
    source_settings: Any
    years: tuple[int, ...]
    tests: tuple[str, ...]
    shapes: tuple[str, ...]
    model: ModelSettings
    calibration: CalibrationSettings
    covariates: tuple[CovariateSpec, ...]
    label: str
    counterfactual: str | None
    event: str | None
    examples: tuple[tuple[float, float], ...]
    compare_with: str | None
    calibrated_components: int | None = None
    suspected: tuple[str, ...] = ()
    tests_optional: bool = False
    trend_form: str = "auto"


def pick(kind: type[T], values: Mapping[str, Any]) -> T:
    """The settings class `kind`, from those of `values` that it has a field for."""
    names = {field.name for field in fields(kind)}  # type: ignore[arg-type]
    return kind(**{key: value for key, value in values.items() if key in names})


def _paths(value: str | list[str]) -> tuple[str, ...]:
    return (value,) if isinstance(value, str) else tuple(value)


def _source_settings(entry: Mapping[str, Any]) -> Any:
    key, kind = SOURCES.get(entry.get("source", ""), ("", None))
    for other in {key for key, _ in SOURCES.values()} & set(entry) - {key}:
        raise InputError(f"`{other}` does not apply to this source. Remove it, or set `source`.")
    if kind is None:
        return None
    values = dict(entry.get(key, {}))
    known = [field.name for field in fields(kind)]
    for name in set(values) - set(known):
        raise InputError(f"`{key}.{name}` does not apply to this source. Use {', '.join(known)}.")
    if "variable" in known and "variable" in entry:
        values["variable"] = entry["variable"]
    if "level" in known and "level" in entry:
        found = re.fullmatch(r"([\d.]+)\s*(hPa|mb|Pa)?", str(entry["level"]))
        if not found:
            raise InputError(f"`level` is {entry['level']!r}. Give a pressure, such as 50 hPa.")
        values["level"] = float(found[1]) / (100 if found[2] == "Pa" else 1)
    return kind(**values)


def _source_members(entry: Mapping[str, Any], settings: Any) -> dict[str, Member]:
    reading = pick(ReadSettings, entry)
    if entry["source"] in ("merra2", "ncep"):
        reading = replace(reading, level=None)
    available = getattr(settings, "member_names", ()) or (SOLE_MEMBER,)
    chosen = entry.get("members", "all")
    names = available if chosen == "all" else chosen
    if "path" in entry or isinstance(chosen, dict):
        raise InputError("it has both a `source` and paths. Keep one of them.")
    for name in set(names) - set(available):
        raise InputError(f"the source has no member {name}. Choose from {', '.join(available)}.")
    return {name: Member((), reading) for name in names}


def _file_members(entry: Mapping[str, Any]) -> dict[str, Member]:
    reading, members = pick(ReadSettings, entry), entry.get("members")
    if isinstance(members, dict) == ("path" in entry):
        raise InputError(
            "give exactly one of `path`, `source`, or `members` as a mapping of names to paths."
        )
    if isinstance(members, dict):
        return {name: Member(_paths(value), reading) for name, value in members.items()}
    paths = _paths(entry["path"])
    if members == "all":
        from sphereshift.reading.inputs import member_files, member_labels

        members = member_labels(paths, reading, any_name=True)
        if len(members) < 2 and (files := member_files(expand_paths(paths), reading)):
            return {
                folder_name(name): Member(tuple(map(str, own)), reading)
                for name, own in files.items()
            }
    if not members:
        return {SOLE_MEMBER: Member(paths, reading)}
    named = {folder_name(str(m)): Member(paths, replace(reading, member=m)) for m in members}
    if len(named) < len(members):
        raise InputError("two `members` would share a folder name. List them in two datasets.")
    return named


def _years(entry: Mapping[str, Any]) -> tuple[int, ...]:
    if entry.get("source") not in ("merra2", "ncep"):
        if "years" in entry:
            raise InputError("`years` is for the sources merra2 and ncep. Use `start` and `end`.")
        return ()
    first, last = entry.get("years", (1984, 1998))
    if first > last:
        raise InputError(f"`years` is [{first}, {last}]. Give the first year first.")
    return tuple(range(first, last + 1))


def _may_lack_curves(entry: Mapping[str, Any]) -> bool:
    """A source has curves unless it is cut short. A user's files may always lack them."""
    return "source" not in entry or bool({"years", "start", "end", "hsw"} & set(entry))


def _with_control(members: dict[str, Member], given: Any) -> tuple[dict[str, Member], str]:
    """The members with the control among them, and its name. `given` is a name, or paths."""
    if isinstance(given, str) and given in members:
        return members, given
    if CONTROL in members:
        raise InputError(f"`control` gives files, but a member is named {CONTROL} too. Rename it.")
    from sphereshift.reading.inputs import control_settings

    try:
        expand_paths(paths := _paths(given))
    except InputError as error:
        raise InputError(f"`control` is no member ({', '.join(members)}). {error}") from error
    reading = control_settings(paths, next(iter(members.values())).reading)
    return members | {CONTROL: Member(paths, reading)}, CONTROL


def _covariates(entry: Mapping[str, Any]) -> tuple[CovariateSpec, ...]:
    """Those directly under the dataset, and those under `calibrated`, which mean the same."""
    given = [*entry.get("covariates", ()), *entry.get("calibrated", {}).get("covariates", ())]
    return tuple(CovariateSpec(c) if isinstance(c, str) else CovariateSpec(**c) for c in given)


def parse_fields(name: str, entry: Mapping[str, Any]) -> dict[str, Dataset]:
    """An entry's fields by their names, each as a dataset. A sole field is named ""."""
    members = entry.get("members")
    first = next(iter(members.values())) if isinstance(members, dict) else entry.get("path")
    split, datasets = split_fields(entry, None if "source" in entry else first), {}
    for field, keys in split.items():
        own = {key: value for key, value in {**entry, **keys}.items() if value is not None}
        if isinstance(entry.get("variable"), list):
            own = _with_own_files(own)
        datasets[field] = parse_dataset(
            f"{name}/fields/{folder_name(field)}" if field else name, own
        )
    if len({dataset.name for dataset in datasets.values()}) < len(datasets):
        raise InputError("two fields would share a folder name. List them in two datasets.")
    return datasets


def _with_own_files(entry: dict[str, Any]) -> dict[str, Any]:
    """The entry with only those files that hold its variable."""
    from sphereshift.reading.inputs import files_with

    reading, members = pick(ReadSettings, entry), entry.get("members")
    if isinstance(members, dict):
        entry["members"] = {name: files_with(own, reading) for name, own in members.items()}
    paths = ["path"] * ("path" in entry) + ["control"] * isinstance(entry.get("control"), list)
    return entry | {key: files_with(entry[key], reading) for key in paths}


def parse_dataset(name: str, entry: Mapping[str, Any]) -> Dataset:
    """Build a dataset from an entry that the schema has accepted."""
    settings = _source_settings(entry)
    members = _source_members(entry, settings) if settings else _file_members(entry)
    counterfactual = entry.get(
        "counterfactual", COUNTERFACTUAL if COUNTERFACTUAL in members else None
    )
    if "control" in entry:
        if "counterfactual" in entry:
            raise InputError("it has both `control` and `counterfactual`. Keep one of them.")
        members, counterfactual = _with_control(members, entry["control"])
    if counterfactual is not None and counterfactual not in members:
        raise InputError(f"`counterfactual` is {counterfactual}. Choose from {', '.join(members)}.")
    try:
        event = date.fromisoformat(entry["event"]).isoformat() if "event" in entry else None
    except ValueError as error:
        raise InputError(f"`event` is {entry['event']!r}. Give a date like 1991-06-15.") from error
    dates = entry.get("suspected", [])
    return Dataset(
        name=name,
        members=members,
        source=entry.get("source"),
        source_settings=settings,
        years=_years(entry),
        tests=tuple(entry.get("tests", DEFAULT_TESTS)),
        shapes=tuple(dict.fromkeys(shape_named(s).name for s in entry.get("shapes", SHAPES))),
        model=ModelSettings(**entry.get("model", {})),
        calibration=pick(CalibrationSettings, entry.get("calibrated", {})),
        covariates=_covariates(entry),
        label=entry.get("label", ""),
        counterfactual=counterfactual,
        event=event,
        examples=tuple((lat, lon) for lat, lon in entry.get("examples", ())),
        compare_with=entry.get("compare_with"),
        calibrated_components=entry.get("model", {}).get("components"),
        suspected=suspected_dates(dates if isinstance(dates, list) else [dates]),
        trend_form=entry.get("trend_form", "auto"),
        tests_optional="tests" not in entry and _may_lack_curves(entry),
    )

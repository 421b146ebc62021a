"""The command line: `sphereshift detect`, `inspect` and `run`."""

import os
import re
import sys
from collections.abc import Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import yaml

from sphereshift.config.dataset import pick
from sphereshift.config.fields import split_fields
from sphereshift.config.load import load_config
from sphereshift.config.schema import validate
from sphereshift.config.suspected import is_date
from sphereshift.errors import ERROR_PREFIX, InputError
from sphereshift.flags import SEVERAL, command_line, in_flags
from sphereshift.launch import (
    require_executor,
    run_quietly,
    snakemake_command,
    tolerate_any_locale,
    write_config,
)
from sphereshift.reading.paths import expand_paths
from sphereshift.settings import (
    CalibrationSettings,
    ModelSettings,
    ReadSettings,
)
from sphereshift.storage.environment import use_writable_cache
from sphereshift.storage.files import folder_name


def _absolute(patterns: Sequence[str]) -> list[str]:
    return [str(path.absolute()) for path in expand_paths(patterns)]


def _covariates(given: dict[str, Any]) -> list[Any]:
    """A covariate for each file that its path names: a bare path, or a mapping if it has keys."""
    paths = _absolute([given["path"]])
    return [given | {"path": path} for path in paths] if len(given) > 1 else paths


def _control(patterns: Sequence[str]) -> list[str]:
    try:
        return _absolute(patterns)
    except InputError as error:
        raise InputError(f"`control` is none of the `members`. {error}") from error


def _names_files(pattern: str) -> bool:
    try:
        return bool(expand_paths(pattern))
    except InputError:
        return False


def _sort_out_fields(options: dict[str, Any]) -> None:
    """Take files that follow --variable or --level as files, and unwrap what is given once."""
    for key in filter(options.__contains__, SEVERAL):
        first, *rest = options[key]
        files = [each for each in rest if _names_files(each)]
        options["files"] += files
        rest = [each for each in rest if each not in files]
        options[key] = [first, *rest] if rest else first
    if not options["files"]:
        raise InputError("No input file was found among the arguments. Name one, or a glob.")
    if transforms := options.get("transform"):
        named = dict(each.rpartition("=")[::2] for each in transforms)
        if "" in named and len(named) > 1:
            raise InputError("`transform` is given with and without a name. Keep one of the forms.")
        options["transform"] = named.get("", named)


def _each_field(options: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """The options that read each field, by its name."""
    from sphereshift.reading.inputs import files_with

    validate({key: options[key] for key in (*SEVERAL, "transform") if key in options}, "dataset")
    split = {name: options | keys for name, keys in split_fields(options, options["files"]).items()}
    for own in split.values() if isinstance(options.get("variable"), list) else ():
        own["files"] = files_with(own["files"], pick(ReadSettings, own))
    return split


def _members(options: dict[str, Any], reading: ReadSettings) -> Any:
    """The config's `members`: labels along a dimension, or names with their files."""
    from sphereshift.reading.inputs import member_files, member_labels

    wanted, paths = options["members"], expand_paths(options["files"])
    labels = member_labels(paths, reading, any_name=True)
    if len(labels) > 1 or not (files := member_files(paths, reading)):
        return (labels or None) if wanted == ["all"] else wanted
    for name in set(wanted) - {"all", *files}:
        raise InputError(f"There is no member {name}. Set `members` from {', '.join(files)}.")
    return {
        folder_name(name): [str(path.absolute()) for path in own]
        for name, own in files.items()
        if name in wanted or wanted == ["all"]
    }


def _first_member(options: dict[str, Any]) -> tuple[list[str], ReadSettings, Any]:
    """The files and settings that read the first or only member, and the config's `members`."""
    reading = pick(ReadSettings, options)
    members = _members(options, reading) if "members" in options else None
    if isinstance(members, dict):
        return next(iter(members.values())), reading, members
    return options["files"], replace(reading, member=members[0]) if members else reading, members


def _config(name: str, options: dict[str, Any]) -> dict[str, Any]:
    def only(*keys: str) -> dict[str, Any]:
        return {key: options[key] for key in keys if key in options}

    def group(kind: Any) -> dict[str, Any]:
        return only(*(field.name for field in fields(kind)))

    entry = {"path": _absolute(options["files"]), **group(ReadSettings)}
    entry |= only("tests", "shapes", "event", "members", "trend_form")
    if dates := options.get("suspected"):
        entry["suspected"] = [
            each if is_date(each) or not Path(each).is_file() else str(Path(each).absolute())
            for each in dates
        ]
    if control := options.get("control"):
        named = control[-1] in [folder_name(str(each)) for each in options.get("members", ())]
        entry |= {"counterfactual": control[-1]} if named else {"control": _control(control)}
    if isinstance(entry.get("members"), dict):
        del entry["path"]
    if "covariates" in options:
        entry["covariates"] = [c for given in options["covariates"] for c in _covariates(given)]
    nested = {"model": group(ModelSettings), "calibrated": group(CalibrationSettings)}
    entry |= {key: values for key, values in nested.items() if values}
    return {**only("seed", "significance"), "datasets": {name: entry}}


def _detect(options: dict[str, Any]) -> int:
    from sphereshift.reading.build import plan_files
    from sphereshift.reading.plan import check_settings, folded_plan

    names, ensemble = [], dict[str, list[str]]()
    for own in _each_field(options).values():
        check_settings(pick(ReadSettings, own))
        files, reading, members = _first_member(own)
        plan = plan_files(files, reading)
        if options.get("tests"):
            folded_plan(plan, reading)
        names.append(plan.pieces[0].name)
        for member, paths in members.items() if isinstance(members, dict) else ():
            ensemble[member] = list(dict.fromkeys([*ensemble.get(member, []), *paths]))
    options = options | {"members": ensemble or members}
    options = {key: value for key, value in options.items() if value is not None}
    name = folder_name("_".join(dict.fromkeys(names)))[:100]
    config = _config(name, options)
    load_config(config)
    folder = options["out"]
    path = write_config(yaml.safe_dump(config, sort_keys=False), folder, name)
    summary = Path("results", name, "summary.txt")
    run_quietly(["--configfile", path.name, "--cores", options["cores"]], folder, summary, in_flags)
    results = folder / "results" / name
    print(f"Tables and figures are in {results}. Start with {results / 'report.html'}.")
    return 0


def _inspect(options: dict[str, Any]) -> int:
    from sphereshift.reading.inspect import UNREADABLE, describe

    if len(split := _each_field(options)) > 1:
        print(f"{'Fields:':<16}{', '.join(split)}; the first is described")
    files, reading, members = _first_member(next(iter(split.values())))
    if members:
        print(f"{'Members:':<16}{', '.join(members)}; the first is described")
    text = describe(files, reading)
    print(in_flags(text))
    return int(any(line.startswith(UNREADABLE) for line in text.splitlines()))


def _skip_array_libraries() -> None:
    """Keep xarray from importing dask and pint, which takes longer than checking most files."""
    if "xarray" not in sys.modules:
        for name in ("dask", "pint"):
            sys.modules.setdefault(name, None)  # type: ignore[arg-type]


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    tolerate_any_locale()
    if arguments is None:
        _skip_array_libraries()  # Only in a process of our own.
        use_writable_cache()
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    try:
        if arguments[:1] == ["run"]:
            require_executor(arguments)
            command = snakemake_command(arguments[1:])
            os.execv(command[0], command)
        # With a space before it, argparse does not take a number such as -1e30 for a flag.
        spaced = [f" {a}" if re.fullmatch(r"-[\d.]+[eE][-+]?\d+", a) else a for a in arguments]
        options = {
            k: v for k, v in vars(command_line().parse_args(spaced)).items() if v is not None
        }
        _sort_out_fields(options)
        return _detect(options) if options["command"] == "detect" else _inspect(options)
    except InputError as error:
        print(ERROR_PREFIX, in_flags(str(error)), file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("Stopped. The same command goes on from here.", file=sys.stderr)
        return 130

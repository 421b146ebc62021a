"""The flags of the command line, and messages that name them."""

import argparse
import re
from dataclasses import fields
from pathlib import Path
from typing import Any

from sphereshift.config.identity import versions
from sphereshift.inference.shapes import SPELLINGS
from sphereshift.reading.messages import COVARIATE_AS_MAPPING
from sphereshift.settings import (
    TESTS,
    CovariateSpec,
    ReadSettings,
)

_DESCRIPTION = "Where on the globe a field changed, when, by how much and how surely."
# Such as `level`, `datasets.T.model.components`, `period: year`, or `missing_values` to [-999].
# A summary has quotes for the backticks.
_KEY = re.compile(
    r"""([Tt]he covariate's\s+)?(?<!variable\s)[`"](?:[\w.-]+\.)?([a-z_]+)(?::\s+([\w.]+))?[`"]"""
    r"(?:\s+to\s+\[([^]]+)\])?"
)


def _number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


class _CovariateOption(argparse.Action):
    """`--covariate FILE` begins a covariate, and `--covariate-KEY` sets a key of the latest."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: Any,
        option_string: str | None = None,
    ) -> None:
        key = self.option_strings[0].removeprefix("--covariate").lstrip("-").replace("-", "_")
        if not key:
            namespace.covariates = [*(namespace.covariates or ()), {"path": values}]
        elif namespace.covariates:
            namespace.covariates[-1][key] = values
        else:
            parser.error(f"{option_string} belongs after the --covariate FILE that it is about")


# What a reading flag needs besides its name and help, which are those of its setting.
_READING: dict[str, dict[str, Any]] = {
    "year_start": {"type": int, "metavar": "MONTH"},
    "max_gigabytes": {"type": float, "metavar": "SIZE"},
    "stamps": {"choices": ["start", "end"], "metavar": "EDGE"},
    "max_missing": {"type": float, "metavar": "SHARE"},
    "missing_values": {"type": float, "nargs": "*", "metavar": "CODE"},
    "decimal": {"choices": [".", ","], "metavar": "MARK"},
    "real_values": {"type": float, "nargs": "+", "metavar": "VALUE"},
}
SEVERAL = ("variable", "level")


def _reading_flags(kind: Any) -> dict[str, dict[str, Any]]:
    """The options of each reading setting that is a field of `kind`, by its flag's name."""
    return {
        each.name.replace("_", "-"): {"help": each.metadata["help"], "metavar": each.name.upper()}
        | _READING.get(each.name, {})
        for each in fields(ReadSettings)
        if each.name in kind.__dataclass_fields__
    }


def _add_reading(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="*", metavar="FILE", help="NetCDF, Zarr, GRIB, CSV, Excel or Parquet"
    )
    add, flags = parser.add_argument_group("reading").add_argument, _reading_flags(ReadSettings)
    for key in SEVERAL:
        flags[key] |= {"action": "extend", "nargs": "+", "help": f"{flags[key]['help']}; or a list"}
    flags["transform"] |= {"action": "append", "metavar": "[NAME=]log"}
    for key, option in flags.items():
        add(f"--{key}", **option)
    add("--members", nargs="+", metavar="NAME", help='several, or "all": in one file or many')


def _add_analysis(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", required=True, type=Path, metavar="DIR")
    parser.add_argument("--cores", default="all", metavar="N")
    group = parser.add_argument_group("analysis")
    add = group.add_mutually_exclusive_group().add_argument
    add("--test", dest="tests", action="append", choices=TESTS, metavar="TEST", help="repeatable")
    add("--events-only", dest="tests", action="store_const", const=[], help="run no other test")
    add = group.add_argument
    add("--shape", dest="shapes", action="append", choices=SPELLINGS, help="repeatable")
    add("--components", type=int, metavar="Q", help="the number of principal components")
    add("--radius", type=_number_or_text, metavar="KM", help="how far strength is borrowed")
    add("--serial", choices=["auto", "always", "independent"])
    add("--resampling", choices=["permutation", "rotation"])
    add("--resamples", type=int, metavar="B")
    add("--trend", action="store_true", default=None, help="remove a linear trend")
    add("--confidence", type=float, metavar="LEVEL", help="of the intervals for time and size")
    add(
        "--suspected",
        action="extend",
        nargs="+",
        metavar="DATE",
        help="dates to test, or a file of them",
    )
    add("--trend-form", choices=["auto", "line", "none"], help="the event search's trend")
    add(
        "--control",
        "--counterfactual",
        action="append",
        metavar="NAME",
        help="the run without the event: a member, or a file or glob",
    )
    add("--event", metavar="DATE", help="marked on figures; never used in inference")
    add("--significance", type=float, metavar="ALPHA")
    add("--seed", type=int)

    about = "Repeat --covariate for each index. The other options are about the one before them."
    add = parser.add_argument_group("covariates", about).add_argument
    options = {
        "": {"metavar": "FILE", "help": "an index to remove, such as ENSO"},
        "-lag": {"metavar": "MONTHS", "help": 'how much later the field responds; or "10 days"'},
        **{f"-{key}": option for key, option in _reading_flags(CovariateSpec).items()},
    }
    for suffix, option in options.items():
        add(f"--covariate{suffix}", dest="covariates", action=_CovariateOption, **option)

    add = parser.add_argument_group("the spatial model of the predicted tests").add_argument
    add("--mean", choices=["auto", "smooth", "pointwise"])
    add("--harmonic-degree", type=int, metavar="L")
    add("--bandwidth", type=_number_or_text, metavar="KM")
    add("--neighbours", type=int, metavar="M")
    add("--covariance", choices=["anisotropic", "isotropic"])
    add("--likelihood", choices=["auto", "exact", "vecchia"])
    add("--pilot", choices=["none", "alt", "bh", "bonf", "all"])


def in_flags(text: str) -> str:
    """A message with the config keys that it names turned into the flags of `detect`."""
    parser = argparse.ArgumentParser()
    _add_reading(parser)
    _add_analysis(parser)
    flags = set(re.findall(r"--[a-z-]+", parser.format_usage()))

    def flag(match: re.Match[str]) -> str:
        owner, key, value, listed = match.groups()
        name = f"--{'covariate-' if owner else ''}{key.replace('_', '-')}"
        name = name if name in flags else name.removesuffix("s")
        if name not in flags or (name == "--covariate" and owner):
            return match[0]
        given = "" if value in (None, "true") else f" {value}"
        return f"`{name}{given}`" + ("" if listed is None else f" to {listed.replace(',', '')}")

    text = re.sub(rf" {re.escape(COVARIATE_AS_MAPPING)}.*", "", text)
    return _KEY.sub(flag, text)


def command_line() -> argparse.ArgumentParser:
    """The parser of all commands."""
    parser = argparse.ArgumentParser("sphereshift", description=_DESCRIPTION)
    parser.add_argument("--version", action="version", version=versions()["sphereshift"])
    commands = parser.add_subparsers(dest="command", required=True)
    detect = commands.add_parser("detect", help="analyse files, and write results into a folder")
    _add_reading(detect)
    _add_analysis(detect)
    _add_reading(commands.add_parser("inspect", help="show how files will be read"))
    commands.add_parser("run", help="run the workflow here, with any Snakemake arguments")
    return parser

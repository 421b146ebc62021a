"""Starting the workflow that ships with the package."""

import codecs
import io
import re
import shutil
import subprocess
import sys
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path

from sphereshift.config.bundle import PROFILES, SNAKEFILE
from sphereshift.errors import ERROR_PREFIX, InputError
from sphereshift.progress import LINE_PREFIX
from sphereshift.storage.files import atomic
from sphereshift.storage.locks import exclusive

_HEADER = "# Written by `sphereshift detect`, which replaces it. Remove this line to keep edits.\n"
_PROFILE_FLAGS = ("--profile", "--workflow-profile")
_PROGRESS = re.compile(rf"\d+ of \d+ steps|{LINE_PREFIX}")
_ASCII_SPELLINGS = str.maketrans({"°": "", "≤": "<=", "≥": ">=", "±": "+-", "µ": "u"})
_FINISHED = re.compile(r"Finished .*\(Rule: (\w+)\)")


def snakemake_command(arguments: Sequence[str]) -> list[str]:
    """The command for the bundled workflow. `--profile NAME` may name a bundled profile."""
    resolved = list(arguments)
    for k, (flag, name) in enumerate(pairwise(arguments)):
        if flag in _PROFILE_FLAGS and name in _profiles() and not Path(name).exists():
            resolved[k + 1] = str(PROFILES / name)
    return [sys.executable, "-m", "snakemake", "--snakefile", str(SNAKEFILE), *resolved]


def require_executor(arguments: Sequence[str]) -> None:
    """Refuse the SLURM profile without its plugin, of which Snakemake's message says nothing."""
    asked = {(flag, "slurm") for flag in _PROFILE_FLAGS} & set(pairwise(arguments))
    replaced = Path("slurm").exists() or any(re.match(r"--executor|-e", a) for a in arguments)
    if asked and not replaced and not find_spec("snakemake_executor_plugin_slurm"):
        raise InputError(
            "The profile slurm needs Snakemake's SLURM executor plugin. Install sphereshift with "
            "its extra `slurm`: pip install '.[slurm]' in the checkout."
        )


def _profiles() -> list[str]:
    return [folder.name for folder in PROFILES.glob("*")]


def write_config(text: str, folder: Path, name: str) -> Path:
    """Write a config into `folder`, but never over one that the user wrote."""
    path = folder / f"{name}.yaml"
    try:
        if path.exists() and not path.read_bytes().startswith(_HEADER.encode()):
            raise InputError(
                f"{path} holds settings of your own. Run them with `sphereshift run --configfile "
                f"{path.name} --cores all` in that folder, or choose another --out."
            )
        with atomic(path) as scratch:
            scratch.write_text(_HEADER + text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error}. Choose another --out.") from error
    return path


def _in_ascii(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    text = error.object[error.start : error.end].translate(_ASCII_SPELLINGS)
    bare = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return "".join(bare).encode("ascii", "replace").decode(), error.end


def tolerate_any_locale() -> None:
    """Have what is printed respelled where the terminal's encoding lacks a character."""
    codecs.register_error("sphereshift", _in_ascii)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and not stream.encoding.lower().startswith("utf"):
            stream.reconfigure(errors="sphereshift")


def findings(results: Path, datasets: Iterable[str]) -> str:
    """Each dataset's summary, and where its report is."""
    return "".join(
        f"\n{name}\n{'=' * len(name)}\n"
        f"{(results / name / 'summary.txt').read_text(encoding='utf-8').strip()}\n"
        f"Report: {results / name / 'report.html'}\n"
        for name in datasets
    )


def _show(text: str, passing: bool = False) -> None:
    """Print a line. In a terminal, the next one replaces a `passing` one."""
    if not sys.stderr.isatty():
        print(text, file=sys.stderr if passing else sys.stdout, flush=True)
    elif passing:
        print(text[: shutil.get_terminal_size().columns - 1], end="\x1b[K\r", file=sys.stderr)
    else:
        print(end="\x1b[K", file=sys.stderr, flush=True)
        print(text, flush=True)


class _Finding:
    """Prints a dataset's summary, each paragraph once and as soon as it is known."""

    def __init__(self, summary: Path, reword: Callable[[str], str]) -> None:
        self._summary, self._reword = summary, reword
        self._shown: set[str] = set()

    def after(self, rule: str) -> None:
        """Print what a job of this rule has made known; or for "all", the whole run.

        With several fields, the rule `summarize` is about single ones.
        """
        if rule == "find_events":
            from sphereshift.results.event_files import read_events
            from sphereshift.results.summary import event_summary

            text = event_summary(read_events(self._summary.with_name("events.nc")))
        elif rule == "all" or (
            rule == "summarize" and not self._summary.with_name("fields").exists()
        ):
            text = self._summary.read_text(encoding="utf-8")
        else:
            return
        for paragraph in text.strip().split("\n\n"):
            if paragraph not in self._shown:
                self._shown.add(paragraph)
                _show(self._reword(paragraph) + "\n")


def run_quietly(
    arguments: Sequence[str],
    folder: Path,
    summary: Path | None = None,
    reword: Callable[[str], str] = str,
) -> None:
    """Run the workflow in `folder`, showing only its progress. Raise a failed job's message.

    `summary`, a dataset's summary.txt relative to `folder`, is printed after `reword`. Its events
    come when their search ends, without waiting for the tests on curves.
    """
    log = folder / "snakemake.log"
    finding = _Finding(folder / summary, reword) if summary else None
    options = ["--rerun-incomplete", "--nolock", "--nocolor"]
    errors = []
    with (
        # Unlike Snakemake's own lock, this one ends with its process: a killed run leaves none.
        exclusive(folder / ".sphereshift.lock", folder, wait=0),
        log.open("w", encoding="utf-8") as record,
        subprocess.Popen(
            snakemake_command([*arguments, *options]),
            cwd=folder,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
        ) as process,
    ):
        for line in process.stdout or ():
            record.write(line)
            if ERROR_PREFIX in line:
                errors.append(line.partition(ERROR_PREFIX)[2].strip())
            elif _PROGRESS.match(line):
                _show(line.rstrip(), passing=True)
            elif finding and (finished := _FINISHED.match(line)):
                finding.after(finished[1])
    if process.returncode:
        raise InputError(errors[0] if errors else f"The workflow failed. {log} says where.")
    if finding:
        finding.after("all")

"""Copies of this checkout and of the release, and the cost of a command in either."""

import compileall
import io
import os
import shutil
import subprocess
import sys
import tarfile
import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "0b2c924"
CORES = 2


@dataclass(frozen=True)
class Version:
    """A copy of the workflow and its library, with compiled bytecode as after an installation."""

    root: Path

    @classmethod
    def copied(cls, place: Path, commit: str | None = None) -> "Version":
        """A commit, or else the files as they are now. Neither has compiled kernels yet."""
        if commit:
            archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
            with tarfile.open(fileobj=io.BytesIO(archive)) as files:
                files.extractall(place, filter="data")
        else:
            for name in ("config", "envs", "profiles", "scripts", "src", "workflow"):
                ignore = shutil.ignore_patterns("__pycache__")
                shutil.copytree(ROOT / name, place / name, ignore=ignore)
            shutil.copy(ROOT / "Snakefile", place)
        compileall.compile_dir(place, quiet=1)
        return cls(place)

    def python(self, folder: Path, *arguments: Any) -> dict[str, Any]:
        """Run Python in `folder`, and measure it with all the processes that it starts."""
        folder.mkdir(parents=True, exist_ok=True)
        env = os.environ | {"PYTHONPATH": str(self.root / "src"), "PYTHONUNBUFFERED": "1"}
        start = time.perf_counter()
        with (
            (folder / "log").open("w") as log,
            subprocess.Popen(
                [sys.executable, *map(str, arguments)],
                cwd=folder,
                env=env | {"NUMBA_NUM_THREADS": str(CORES)},
                stdout=subprocess.PIPE,
                stderr=log,
            ) as process,
        ):
            first = process.stdout.readline()
            printed = time.perf_counter() - start
            (folder / "printed").write_bytes(first + process.stdout.read())
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise RuntimeError((folder / "log").read_text()[-3000:])
        return {
            "seconds": round(time.perf_counter() - start, 2),
            "seconds_to_first_line": round(printed, 2),
            "cpu_seconds": round(usage.ru_utime + usage.ru_stime, 2),
            "largest_job_megabytes": round(usage.ru_maxrss / 1024),
        } | _stages(folder)

    def sphereshift(self, folder: Path, *arguments: Any) -> dict[str, Any]:
        """Measure the command line."""
        main = "import sys; from sphereshift.cli import main; sys.exit(main())"
        return self.python(folder, "-c", main, *arguments, "--cores", CORES)

    def workflow(self, folder: Path, config: dict | None, *targets: str) -> dict[str, Any]:
        """Measure a run of a config, or of the default one."""
        arguments = ["-m", "snakemake", *targets, "--snakefile", self.root / "Snakefile"]
        if config:
            folder.mkdir(parents=True, exist_ok=True)
            (folder / "config.yaml").write_text(yaml.safe_dump(config))
            arguments += ["--configfile", "config.yaml"]
        measured = self.python(folder, *arguments, "--cores", CORES)
        del measured["seconds_to_first_line"]
        return measured


def _stages(folder: Path) -> dict[str, Any]:
    jobs = [
        (file.stem.rstrip("-0123456789"), float(pd.read_csv(file, sep="\t")["s"].sum()))
        for file in (folder / "results/logs").rglob("*.tsv")
    ]
    total: Counter[str] = Counter()
    for stage, seconds in jobs:
        total[stage] += seconds
    pages = [file.stat().st_size / 1e6 for file in folder.glob("results/*/report.html")]
    stages = {
        "jobs": len(jobs),
        "seconds_by_stage": {stage: round(seconds, 1) for stage, seconds in total.most_common()},
        "longest_job_by_stage": {stage: round(seconds, 1) for stage, seconds in sorted(jobs)},
        "report_megabytes": round(max(pages, default=0), 1),
    }
    return stages if jobs else {}

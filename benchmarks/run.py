"""Run the benchmarks, each in a process of its own, and print what they wrote."""

import argparse
import os
import subprocess
import sys
from pathlib import Path

CASES = {
    "likelihood": ["likelihood.py"],
    "threads": ["threads.py"],
    "calibrated": ["calibrated.py"],
    **{
        name: ["workflows.py", name]
        for name in ("default", "merra2_size", "hsw_size", "monthly_52k", "monthly_520k")
    },
}


def main() -> None:
    """Run the cases named, or all."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--out", type=Path, default=Path("results/benchmarks"), metavar="DIR")
    arguments = parser.parse_args()
    for name in set(arguments.cases) - set(CASES):
        parser.error(f"there is no case {name}: choose from {', '.join(CASES)}")
    for name in arguments.cases or CASES:
        script, *options = CASES[name]
        out = arguments.out / f"{name}.json"
        command = [sys.executable, Path(__file__).with_name(script), *options, "--out", out]
        subprocess.run(command, check=True, env=os.environ | {"NUMBA_NUM_THREADS": "2"})
        print(name, out.read_text(), flush=True)


if __name__ == "__main__":
    main()

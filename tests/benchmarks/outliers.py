"""Time `outliers -o` beside `cscd -o`: python -m tests.benchmarks.outliers [JOB ...]

The goal is at most three times the processor time. R is not needed.
"""

import argparse
import resource
import statistics
import sys
import tempfile
from pathlib import Path

from tests.benchmarks.__main__ import data_file, measure

GOAL = 3
JOBS = {
    "linear": ("A million rows", "y ~ .", "linear"),
    "grouped": ("100,000 groups", "y ~ x + (x|id)", "grouped"),
    "spoiled": ("A million rows, 1% of them wrong", "y ~ .", "linear_spoiled"),
    "wide": ("100,000 groups, 10 coefficients", "y ~ . - id + (1|id)", "grouped_wide"),
    "dummies": ("8,000 rows, 2,009 coefficients", "y ~ . - id + factor(id)", "dummies"),
}


def cost(command, folder):
    """Processor seconds, those of the workers included, and peak megabytes."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    peak = measure(command, folder)[1]
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, peak


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", help=", ".join(JOBS))
    parser.add_argument("--folder", type=lambda text: Path(text).resolve(), help="keep the data here between runs")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    if unknown := set(options.jobs) - JOBS.keys():
        parser.error(f"no job named {', '.join(sorted(unknown))}")
    program = Path(sys.executable).with_name("cookscale")
    print("| Job | `cscd`, s | `outliers`, s | Ratio | `cscd`, MB | `outliers`, MB |\n|---|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.folder or Path(scratch)
        folder.mkdir(exist_ok=True)
        for title, formula, data in (JOBS[name] for name in options.jobs or JOBS):
            arguments = [formula, data_file(data, folder), "-o", "out.csv", "--quiet"]
            runs = [
                [value for name in ("cscd", "outliers") for value in cost([program, name, *arguments], folder)]
                for _ in range(options.repeats)
            ]
            usual, usual_peak, ours, peak = map(statistics.median, zip(*runs, strict=True))
            ratio = f"{ours / usual:.1f}{', missed' * (ours > GOAL * usual)}"
            print(f"| {title} | {usual:.1f} | {ours:.1f} | {ratio} | {usual_peak:.0f} | {peak:.0f} |", flush=True)


if __name__ == "__main__":
    main()

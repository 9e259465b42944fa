"""Time absorbed slopes, and many absorbed effects at two sizes: `python -m tests.benchmarks.panels`."""

import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

# The data, the formula and the options. Each job deletes the levels of `group`.
JOBS = [
    ("100 trends", "y ~ x | firm[year] + year", "--cluster firm --vcov cr2"),
    ("1,000 trends", "count ~ x | firm[year] + year", "--cluster firm --family poisson"),
    ("1,000 trends", "y ~ 1 | firm[year] + year | x ~ z", "--cluster firm"),
    ("3,000 workers", "y ~ x | worker + firm + year", "-o out.csv"),
    ("30,000 workers", "y ~ x | worker + firm + year", "-o out.csv"),
]


def trends(rng, firms):
    """5,000 rows in 100 groups."""
    firm, year = np.divmod(np.arange(5_000), 5_000 // firms)
    z, x, error = rng.normal(size=(3, 5_000))
    responses = {"y": x + error, "count": rng.poisson(np.exp(0.2 * x))}
    return pd.DataFrame(
        {"firm": firm, "year": 1990 + year, "group": firm * 100 // firms, "x": x + z, "z": z} | responses
    )


def movers(rng, workers):
    """Five years of each worker, each at a random one of 0.6 times as many firms; in 20 groups."""
    worker, year = np.divmod(np.arange(5 * workers), 5)
    firm, (x, error) = rng.integers(workers * 6 // 10, size=len(year)), rng.normal(size=(2, len(year)))
    return pd.DataFrame({"worker": worker, "firm": firm, "year": year, "group": worker % 20, "x": x, "y": x + error})


def main():
    with tempfile.TemporaryDirectory() as folder:
        for name, formula, options in JOBS:
            size, kind = name.replace(",", "").split()
            data = (trends if kind == "trends" else movers)(np.random.default_rng(0), int(size))
            data.round(4).to_csv(Path(folder) / "data.csv", index=False)
            command = ["cookscale", "fit", formula, "data.csv", "--by", "group", "--jobs", "1", *options.split()]
            child = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
            _, status, used = os.wait4(child.pid, 0)
            assert status == 0, command
            seconds = used.ru_utime + used.ru_stime
            print(f"{name:15} {formula:36} {options:33} {seconds:5.1f} s {used.ru_maxrss / 1024:4.0f} MB")


if __name__ == "__main__":
    main()

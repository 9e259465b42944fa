"""Time `fit --by` with each test of terms, on 5,000 rows in 100 sets: python -m tests.benchmarks.terms

The goal for each is 10 seconds and 1 GB. R is not needed.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from tests.benchmarks.__main__ import measure

SECONDS, MEGABYTES = 10, 1_000
MIXED = "y ~ arm * x + w + (1|id)"
JOBS = [
    (MIXED, "--joint"),
    (MIXED, "--joint --type 1"),
    (MIXED, "--joint --type 3"),
    (MIXED, "--joint --test lr"),
    ("event ~ arm * x + w", "--family binomial --test lr"),
    ("y ~ arm + w | took ~ z", "--cluster id"),
]


def trial():
    rng, ids = np.random.default_rng(1), np.repeat(np.arange(100), 50)
    effects, (x, w, z, error, other) = rng.normal(size=100)[ids], rng.normal(size=(5, len(ids)))
    event = rng.binomial(1, 1 / (1 + np.exp(-0.5 * effects - 0.2 * x)))
    columns = {"id": ids, "arm": rng.choice(list("abc"), len(ids)), "x": x, "w": w, "z": z}
    return pd.DataFrame(columns | {"took": 0.3 * z + other, "y": effects + 0.1 * x + error, "event": event})


def main(jobs, data):
    program = Path(sys.executable).with_name("cookscale")
    print("| Model | Options | Seconds | Peak, MB |\n|---|---|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(Path(folder, "trial.csv"), index=False)
        for formula, options in jobs:
            seconds, peak, _ = measure([program, "fit", formula, "trial.csv", "--by", "id", *options.split()], folder)
            missed, cell = ", missed" * (seconds > SECONDS or peak > MEGABYTES), formula.replace("|", r"\|")
            print(f"| `{cell}` | `{options}` | {seconds:.1f}{missed} | {peak:.0f} |", flush=True)


if __name__ == "__main__":
    main(JOBS, trial())

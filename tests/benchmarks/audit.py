"""Time `audit` of one claim, start-up included: python -m tests.benchmarks.audit

The goal is 3 seconds in a few thousand rows. R is not needed.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from tests.benchmarks.__main__ import measure

SECONDS = 3
JOBS = [
    ("y ~ arm + x + w", ""),
    ("y ~ arm + x + w", "--cluster id"),
    ("y ~ arm + x + w | id", ""),
    ("y ~ arm + x + w + (1|id)", ""),
    ("y ~ arm + x + w + (x|id)", ""),
    ("event ~ arm + x + w", "--family binomial"),
    ("event ~ arm + x + w + (1|id)", "--family binomial"),
]


def trial():
    rng, ids = np.random.default_rng(1), np.repeat(np.arange(100), 50)
    effects, (x, w, _, error, _) = rng.normal(size=100)[ids], rng.normal(size=(5, len(ids)))
    event = rng.binomial(1, 1 / (1 + np.exp(-0.5 * effects - 0.2 * x)))
    columns = {"id": ids, "arm": rng.choice(list("abc"), len(ids)), "x": x, "w": w}
    return pd.DataFrame(columns | {"y": effects + 0.1 * x + error, "event": event})


def main():
    program = Path(sys.executable).with_name("cookscale")
    print("| Model, in 5,000 rows | Options | Seconds | Peak, MB |\n|---|---|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        trial().to_csv(Path(folder, "trial.csv"), index=False)
        for formula, options in JOBS:
            command = [program, "audit", formula, "trial.csv", "--params", "x", *options.split()]
            (seconds, peak, _), cell = measure(command, folder), formula.replace("|", r"\|")
            print(
                f"| `{cell}` | `{options}` | {seconds:.1f}{', missed' * (seconds > SECONDS)} | {peak:.0f} |", flush=True
            )


if __name__ == "__main__":
    main()

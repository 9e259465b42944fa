"""Time `fit --by` with small-sample tests, Breslow's ties and imputations: python -m tests.benchmarks.reported_tests

Each has 5,000 rows in 100 sets, and a goal of 10 seconds and 1 GB. R is not needed.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from tests.benchmarks.__main__ import measure

SECONDS, MEGABYTES = 10, 1_000
JOBS = [
    ("y ~ arm * x + (x|site)", "--test kenward-roger"),
    ("y ~ arm * x + (1|site) + (1|rater)", "--test kenward-roger"),
    ("y ~ arm * factor(visit) + us(visit|id)", "--test kenward-roger"),
    ("y ~ x + (1|row)", "--known-variance v --test knapp-hartung"),
    ("y ~ x + (1|row)", "--known-variance v --tau dl"),
    ("Surv(month, event) ~ arm + x", "--ties breslow"),
    ("y ~ arm + x", "--imputation visit"),
    ("y ~ arm + x + (1|site)", "--imputation visit"),
]


def trial():
    """Its five visits also serve as five imputations."""
    rng, row = np.random.default_rng(1), np.arange(5_000)
    ids, site, rater, x = row // 5, row // 50, rng.integers(30, size=len(row)), rng.normal(size=len(row))
    intercepts, slopes = rng.normal(size=(2, 100))[:, site]
    y = intercepts + 0.3 * slopes * x + rng.normal(size=1_000)[ids] + rng.normal(size=30)[rater] / 2
    columns = {"row": row, "id": ids, "site": site, "rater": rater, "visit": 1 + row % 5, "x": x}
    columns |= {"arm": rng.choice(list("abc"), 1_000)[ids], "v": rng.uniform(0.5, 1.5, len(row))}
    columns |= {"month": np.ceil(rng.exponential(20, len(row))), "event": rng.binomial(1, 0.7, len(row))}
    return pd.DataFrame(columns | {"y": y + rng.normal(size=len(row))})


def main():
    program = Path(sys.executable).with_name("cookscale")
    print("| Model | Options | Seconds | Peak, MB |\n|---|---|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        trial().to_csv(Path(folder, "trial.csv"), index=False)
        for formula, options in JOBS:
            seconds, peak, _ = measure([program, "fit", formula, "trial.csv", "--by", "site", *options.split()], folder)
            missed, cell = ", missed" * (seconds > SECONDS or peak > MEGABYTES), formula.replace("|", r"\|")
            print(f"| `{cell}` | `{options}` | {seconds:.1f}{missed} | {peak:.0f} |", flush=True)


if __name__ == "__main__":
    main()

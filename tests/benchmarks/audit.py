"""Time `audit` of one claim, start-up included: python -m tests.benchmarks.audit

The goal is 3 seconds in a few thousand rows; and in Chem97, 200 times quicker than an lmer refit for each school.
That part needs R with lme4 and mlmRev.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.benchmarks.__main__ import measure
from tests.benchmarks.terms import trial

SECONDS, RATIO = 3, 200
JOBS = [
    ("y ~ arm + x + w", ""),
    ("y ~ arm + x + w", "--cluster id"),
    ("y ~ arm + x + w | id", ""),
    ("y ~ arm + x + w + (1|id)", ""),
    ("y ~ arm + x + w + (x|id)", ""),
    ("event ~ arm + x + w", "--family binomial"),
    ("event ~ arm + x + w + (1|id)", "--family binomial"),
]
CHEM = "score ~ gcsecnt + gender + age + (1|school)"
# The refits of ten schools stand for all of them.
IN_R = f"""suppressMessages(library(lme4)); d <- mlmRev::Chem97; write.csv(d, "chem.csv", row.names = FALSE)
refit <- function(s) lmer({CHEM}, d[d$school != s, ])
invisible(refit(0)); cat(system.time(for (s in 1:10) refit(s))[[1]] / 10 * nlevels(d$school))"""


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
        if shutil.which("Rscript"):
            in_r = float(subprocess.run(["Rscript", "-e", IN_R], cwd=folder, capture_output=True, check=True).stdout)
            seconds, peak, _ = measure([program, "audit", CHEM, "chem.csv", "--params", "gcsecnt"], folder)
            missed = ", missed" * (in_r / seconds < RATIO)
            print(f"\nChem97: {seconds:.1f} s and {peak:.0f} MB; R {in_r:.0f} s; ratio {in_r / seconds:.0f}{missed}")


if __name__ == "__main__":
    main()

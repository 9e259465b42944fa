"""Time `fit --by` of mixed ordinal and zero-inflated models beside a refit in R for each set.

    python -m tests.benchmarks.families

Needs R with ordinal and glmmTMB. R's time is that of three refits, scaled up; ours includes start-up. Both are
processor time.
"""

import resource
import subprocess
import tempfile
from pathlib import Path

from tests.support.families import MIXED, responses

JOBS = [
    ("mixed ordinal", 300, 20, "ordinal::clmm(factor(rating) ~ x + z + arm + (1|id), data = rest)", 300),
    (
        "mixed zero-inflated",
        200,
        25,
        "glmmTMB::glmmTMB(count ~ x + z + arm + (1|id), rest, glmmTMB::nbinom2, ziformula = ~ x)",
        150,
    ),
]
IN_R = """
data <- transform(read.csv("{path}"), id = factor(id))
refit <- function(set) {{ rest <- droplevels(data[data$id != set, ]); coef(summary({call})) }}
invisible(loadNamespace(sub("::.*", "", "{call}")))
cat(sum(system.time(for (set in 1:3) refit(set))[1:2]) / 3)
"""


def seconds_of(command):
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def main():
    for name, groups, size, call, goal in JOBS:
        formula, options = MIXED[name]
        with tempfile.TemporaryDirectory() as folder:
            responses(groups, size, sd=0.8).to_csv(path := Path(folder, "data.csv"), index=False)
            flags = [f"--{option}={value}" for option, value in options.items()]
            command = ["cookscale", "fit", formula, path, *flags, "--by", "id", "--quiet"]
            to_file, report = (
                seconds_of([*command, "-o", Path(folder, "out.csv")]),
                seconds_of([*command, "--format", "table"]),
            )
            each = float(subprocess.check_output(["Rscript", "-e", IN_R.format(path=path, call=call)]))
        print(
            f"{name}: R {each:.2f} s for each of {groups}; ours {to_file:.2f} s to a file and {report:.2f} s with the "
            f"report; ratios {each * groups / to_file:.0f} and {each * groups / report:.0f}, for a goal of {goal}"
        )


if __name__ == "__main__":
    main()

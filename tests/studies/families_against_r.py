"""Is the log-likelihood ever below R's, on random designs?

    python -m tests.studies.families_against_r [--designs N] [--seed N]

Needs R with ordinal, glmmTMB, nnet and survival. Each model gets N designs, of random size, effects, link, covariates
and random terms. Where a coefficient is infinite, the likelihood is that of the limit.
"""

import argparse
import subprocess
import tempfile
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

from cookscale import CookscaleError
from tests.support.families import MIXED, MODELS, TERMS, responses
from tests.support.running import fitted

RANDOM = ["(1|id)", "(x|id)", "(1|id) + (1|item)", "(1|id) + (1|id:half)"]
FIXED = [TERMS, "x", "x * arm + z", "x + I(z^2) + I(exp(z))"]
ROUNDING = 1e-4


def design(name, number, rng):
    formula, options = {**MODELS, **MIXED}[name]
    options, is_mixed = dict(options), name in MIXED
    sds = dict(zip(("sd", "slope_sd", "item_sd"), is_mixed * rng.choice([0, 0.3, 0.8], 3), strict=True))
    data = responses(rng.integers(10, 30), rng.integers(4, 10), rng.integers(2**32), effect=rng.uniform(0, 2), **sds)
    data = data.assign(half=data["item"] % 2).sample(frac=rng.uniform(0.7, 1), random_state=rng)
    formula = formula.replace(TERMS, rng.choice(FIXED)).replace("(1|id)", RANDOM[number % len(RANDOM)])
    if options["family"] in ("ordinal", "beta"):
        options["link"] = str(rng.choice(["logit", "probit", "cloglog"]))
    for part in {"zero", "hurdle"} & set(options):
        options |= {
            part: str(rng.choice(["~ 1", "~ x", "~ x + arm"])),
            "family": str(rng.choice(["poisson", "negative-binomial"])),
        }
    return formula.replace("id:half", "part"), data.assign(part=2 * data["id"] + data["half"]), options


def ours(formula, data, options):
    try:
        with patch("cookscale.models.likelihood.fit.LikelihoodFit._refuse_infinite"):
            return fitted(formula, data, **options).summary.log_likelihood
    except CookscaleError:
        return np.nan


def theirs(jobs):
    with tempfile.TemporaryDirectory() as folder:
        lines = []
        for number, (formula, data, options) in enumerate(jobs, 1):
            data.to_csv(Path(folder, f"{number}.csv"), index=False)
            zeros = options.get("zero") or options.get("hurdle")
            lines.append((formula, options["family"], options.get("link"), zeros, int("hurdle" in options)))
        table = pd.DataFrame(lines, columns=["formula", "family", "link", "zeros", "is_hurdle"])
        table.to_csv(Path(folder, "jobs.csv"), index=False)
        printed = subprocess.check_output(["Rscript", Path(__file__).with_suffix(".R"), folder], text=True)
    return pd.to_numeric(printed.split(), errors="coerce")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--designs", type=int, default=8)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("models", nargs="*", default=[*MODELS, *MIXED])
    options = parser.parse_args()
    rng, names = np.random.default_rng(options.seed), np.repeat(options.models, options.designs)
    jobs = [design(name, number, rng) for number, name in enumerate(names)]
    found = pd.DataFrame({"model": names, "ours": [ours(*job) for job in jobs], "r": theirs(jobs)})
    gap = found["ours"] - found["r"]
    found = found.assign(
        compared=gap.notna(), below=gap < -ROUNDING, above=gap > ROUNDING, refused=found["ours"].isna()
    )
    print(found.groupby("model", sort=False)[["compared", "below", "above", "refused"]].sum())
    for number in np.flatnonzero(found["below"] | found["refused"]):
        print(number, jobs[number][0], jobs[number][2], *found.loc[number, ["ours", "r"]])


if __name__ == "__main__":
    main()

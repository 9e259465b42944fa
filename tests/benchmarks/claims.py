"""Time `fit --by` with each test and quantity, on 5,000 rows in 100 sets: python -m tests.benchmarks.claims [JOB ...]

The goal is under 10 seconds and 1 GB for each. R is not needed.
"""

import argparse
import shlex
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from tests.benchmarks.__main__ import measure

GOAL_SECONDS, GOAL_MEGABYTES = 10, 1000
ROWS, SITES, VISITS, RATERS, COPIES = 5_000, 100, 5, 30, 5

_PLAIN, _MIXED, _BINARY = "y ~ arm + x + z", "y ~ arm + x + z + (1|site)", "event ~ arm + x + z"
_SURVEY = "--sampling-weights w --strata region"
JOBS = {  # the formula and the options
    "type-1": ("y ~ arm * x + z", "--joint --type 1"),
    "type-2": ("y ~ arm * x + z + (1|site)", "--joint"),
    "type-3": ("y ~ arm * x + z", "--joint --type 3"),
    "lr": (_BINARY, "--family binomial --test lr"),
    "lr-mixed": ("y ~ arm * x + z + (1|site)", "--test lr"),
    "lr-mixed-joint": (_MIXED, "--joint --test lr"),
    "lr-binomial-mixed": (f"{_BINARY} + (1|site)", "--family binomial --test lr"),
    "kenward-roger": ("y ~ arm * x + (x|site)", "--test kenward-roger"),
    "kenward-roger-crossed": (f"{_MIXED} + (1|rater)", "--test kenward-roger"),
    "kenward-roger-mmrm": ("y ~ arm * factor(visit) + us(visit|id)", "--test kenward-roger"),
    "knapp-hartung": ("y ~ x + (1|row)", "--known-variance v --test knapp-hartung"),
    "tau-dl": ("y ~ x + (1|row)", "--known-variance v --tau dl"),
    "cr2": (_PLAIN, "--cluster site --vcov cr2"),
    "cr2-weighted": (_PLAIN, "--cluster site --vcov cr2 --weights w"),
    "cr2-joint": (_PLAIN, "--cluster site --vcov cr2 --joint"),
    "cr2-absorbed": ("y ~ x + z | site + visit", "--cluster site --vcov cr2"),
    "cr2-binomial": (_BINARY, "--family binomial --cluster site --vcov cr2"),
    "cr2-mixed": (_MIXED, "--cluster site --vcov cr2"),
    "few-clusters": (_BINARY, "--family binomial --cluster region"),
    "few-clusters-cox": ("Surv(days, event) ~ arm + x + z", "--cluster region"),
    "survey": (_PLAIN, _SURVEY),
    "survey-binomial": (_BINARY, f"--family binomial --cluster site {_SURVEY}"),
    "imputation": (_PLAIN, "--imputation copy"),
    "imputation-joint": (_PLAIN, "--imputation copy --joint"),
    "margin": (_MIXED, "--contrast 'armB = 0.05'"),
    "breslow": ("Surv(days, event) ~ arm + x + z", "--ties breslow"),
    "first-stage": ("y ~ z | x ~ instrument", "--cluster site"),
    "against": (_MIXED, "--compare arm --against B"),
    "pairs": (_MIXED, "--compare arm --pairs"),
    "at": ("y ~ arm * factor(visit) + (1|id)", "--compare arm --at visit=2,3,4"),
    "marginal": (_BINARY, "--family binomial --marginal x,arm"),
    "marginal-mixed": (f"{_BINARY} + (1|site)", "--family binomial --marginal x,arm"),
    "treatment-by-site": ("y ~ late * factor(site) + x", "--compare late"),
    "event-study": ("y ~ i(visit, treated, ref = 1) | site + visit", "--cluster site"),
    "absorbed-slopes": ("y ~ x | site[visit] + visit", "--cluster site"),
}


def trial(rng):
    """Subjects with five visits each, at sites of unequal sizes, in ten regions."""
    subjects = ROWS // VISITS
    shares = rng.dirichlet(np.full(SITES, 3))
    site_of = np.sort(np.append(np.tile(np.arange(SITES), 2), rng.choice(SITES, subjects - 2 * SITES, p=shares)))
    subject = np.repeat(np.arange(subjects), VISITS)
    site, arm = site_of[subject], rng.integers(3, size=subjects)[subject]
    instrument, z, noise = rng.normal(size=(3, ROWS))
    x = instrument + rng.normal(size=ROWS)
    y = 0.2 * arm + 0.3 * x + 0.5 * rng.normal(size=SITES)[site] + 0.7 * rng.normal(size=subjects)[subject] + noise
    return pd.DataFrame(
        {
            "row": np.arange(ROWS),
            "id": subject,
            "site": site,
            "region": site % 10,
            "visit": np.tile(np.arange(1, VISITS + 1), subjects),
            "arm": np.array(list("ABC"))[arm],
            "treated": site % 2,
            "late": np.arange(ROWS) % 2,
            "instrument": instrument,
            "x": x,
            "z": z,
            "y": y,
            "event": (y + rng.logistic(size=ROWS) > 0).astype(int),
            "days": np.ceil(100 * rng.exponential(np.exp(-0.3 * x))),
            "w": rng.lognormal(5, 0.7, ROWS),
            "v": rng.uniform(0.2, 1, ROWS),
            "rater": rng.integers(RATERS, size=ROWS),
        }
    )


def imputed(data, rng):
    """Each copy has all 5,000 rows."""
    missing = rng.random(ROWS) < 0.2
    return pd.concat(data.assign(copy=k + 1, z=data["z"].mask(missing, rng.normal(size=ROWS))) for k in range(COPIES))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", help=", ".join(JOBS))
    names = parser.parse_args().jobs or list(JOBS)
    if unknown := set(names) - JOBS.keys():
        parser.error(f"no job named {', '.join(sorted(unknown))}")
    rng = np.random.default_rng(2012)
    print("| Job | Model and options | Seconds | MB | Goal |\n|---|---|--:|--:|---|")
    with tempfile.TemporaryDirectory() as folder:
        (data := trial(rng)).to_csv(Path(folder, "trial.csv"), index=False)
        imputed(data, rng).to_csv(Path(folder, "imputed.csv"), index=False)
        for name in names:
            formula, options = JOBS[name]
            file = "imputed" if "--imputation" in options else "trial"
            command = [sys.executable, "-m", "cookscale", "fit", formula, f"{file}.csv", "--by", "site", "--quiet"]
            said = f"`{formula}` `{options}`".replace("|", "\\|")
            try:
                seconds, peak, _ = measure(command + shlex.split(options), folder)
            except SystemExit:
                print(f"| {name} | {said} | | | failed |", flush=True)
                continue
            goal = "met" if seconds < GOAL_SECONDS and peak < GOAL_MEGABYTES else "missed"
            print(f"| {name} | {said} | {seconds:.1f} | {peak:.0f} | {goal} |", flush=True)


if __name__ == "__main__":
    main()

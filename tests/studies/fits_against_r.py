"""Fit random unbalanced designs here and in lme4 or nlme, and compare the log-likelihoods.

python -m tests.studies.fits_against_r [--each N] [--seed N]
"""

import argparse
import json
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import cookscale

TOLERANCE = 1e-4


def design(rng):
    """Few or many groups of unequal size, variances from zero to huge, and covariates on wild scales."""
    groups, visits = rng.choice([4, 6, 10, 25, 60]), rng.choice([4, 6, 12])
    frame = pd.DataFrame([(g, t) for g in range(groups) for t in range(1, visits + 1)], columns=["g", "t"])
    frame = frame[rng.random(len(frame)) < rng.uniform(0.4, 1.2, groups)[frame.g]].reset_index(drop=True)
    n = len(frame)
    g, h, k = frame.g.to_numpy(), rng.integers(0, rng.choice([3, 8]), n), rng.integers(0, 2, n)
    x, z = rng.normal(size=(2, n))
    sd = rng.choice([0, 0.2, 1, 1, 4], 5)
    rho = rng.choice([-1, -0.5, 0, 0.7, 1])
    first, second = rng.normal(size=(2, groups))
    latent = 0.5 * x + sd[0] * first[g] + sd[1] * (rho * first + np.sqrt(1 - rho**2) * second)[g] * x
    latent += sd[2] / 2 * rng.normal(size=8)[h] + sd[3] / 2 * rng.normal(size=(groups, 2))[g, k]
    noise, memory = rng.standard_t(rng.choice([4, 100]), n), rng.choice([-0.5, 0, 0.5, 0.9])
    for i in np.flatnonzero(g[1:] == g[:-1]) + 1:
        noise[i] = memory * noise[i - 1] + np.sqrt(1 - memory**2) * noise[i]
    noise *= np.exp(rng.choice([0, 0.15]) * frame.t)
    mild = latent / max(1, latent.std() / 1.2)
    trials = rng.integers(1, 9, n)
    successes = rng.binomial(trials, 1 / (1 + np.exp(-mild)))
    unit, origin = rng.choice([1, 1, 1e-3, 1e3]), rng.choice([0, 0, 20])
    return frame.assign(
        g=[f"g{i}" for i in g],
        h=[f"h{i}" for i in h],
        k=[f"k{i}" for i in k],
        x=unit * (x + origin),
        z=z,
        time=frame.t + rng.uniform(0, 0.8, n),
        east=rng.random(n),
        north=rng.random(n),
        w=rng.uniform(0.3, 3, n),
        y=(latent + noise) * rng.choice([1, 1e4]),
        s=successes,
        f=trials - successes,
        b=(rng.logistic(size=n) < mild).astype(int),
        c=rng.poisson(np.exp(0.7 + mild)),
        nb=rng.negative_binomial(2, 2 / (2 + np.exp(1 + mild))),
    )


def lmer(random, r_options="", **options):
    return "lmer", f"y ~ x + z + {random}", options, f"lmer(y ~ x + z + {random}, d{r_options})"


def gls(r_options, **options):
    return "gls", "y ~ x + z", options, f"gls(y ~ x + z, d, {r_options})"


def lme(random, r_options, **options):
    return "lme", f"y ~ x + z + ({random})", options, f"lme(y ~ x + z, d, random = ~ {random}, {r_options})"


def glmer(formula, family, r_family=None, **options):
    return (
        "glmer",
        formula,
        {"family": family, **options},
        f"glmer({formula}, d, {r_family or family}, control = {TIGHT})",
    )


# By default glmer stops its search for the modes early, and reports a likelihood that is slightly off.
TIGHT = "glmerControl(tolPwrss = 1e-13)"
AR1, UN = "correlation = corAR1(form = ~ t | g)", "correlation = corSymm(form = ~ t | g)"
MODELS = [
    lmer("(1|g)"),
    lmer("(x|g)"),
    lmer("(x|g)", ", REML = FALSE, weights = w", ml=True, weights="w"),
    lmer("(x||g)"),
    lmer("(x + z|g)"),
    lmer("(1|g/k)"),
    lmer("(z|g/k)"),
    lmer("(1|g) + (1|h)"),
    lmer("(x|g) + (z|h)", ", REML = FALSE", ml=True),
    lmer("(1|g/k) + (1|h)"),
    gls("correlation = corCompSymm(form = ~ 1 | g)", correlation="cs(1|g)"),
    gls(AR1, correlation="ar1(t|g)"),
    gls(
        "correlation = corCAR1(form = ~ time | g), weights = varExp(form = ~ t)",
        correlation="car1(time|g)",
        variance="exp(t)",
    ),
    gls("correlation = corExp(form = ~ east + north | g)", correlation="spatial(east + north|g)"),
    gls("weights = varPower(form = ~ time), method = 'ML'", variance="power(time)", ml=True),
    gls(
        f"{UN}, weights = varIdent(form = ~ 1 | t), subset = t <= 4",
        correlation="un(t|g)",
        variance="ident(t)",
        subset="t <= 4",
    ),
    lme("1|g", AR1, correlation="ar1(t|g)"),
    lme("z|g", f"{AR1}, weights = varIdent(form = ~ 1 | k)", correlation="ar1(t|g)", variance="ident(k)"),
    glmer("b ~ x + z + (1|g)", "binomial"),
    glmer("cbind(s, f) ~ x + (z|g)", "binomial"),
    glmer("cbind(s, f) ~ z + (1|g) + (1|h)", "binomial", "binomial('probit')", link="probit"),
    glmer("c ~ z + (x|g)", "poisson"),
    glmer("c ~ x + (1|g/k)", "poisson"),
    ("glmer.nb", "nb ~ z + (1|g)", {"family": "negative-binomial"}, f"glmer.nb(nb ~ z + (1|g), d, control = {TIGHT})"),
]


def ours(formula, path, options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            model = cookscale.fit(formula, path, quiet=True, **options).model
        except cookscale.CookscaleError as error:
            return np.nan, str(error)
    return model["log_likelihood"], " ".join(str(warning.message) for warning in caught)


def compare(each, seed, folder):
    jobs, found = [], []
    for number, (fitter, formula, options, call) in enumerate(MODELS * each):
        path = folder / f"{number}.csv"
        design(np.random.default_rng([seed, number])).to_csv(path, index=False)
        jobs.append({"file": path.name, "call": call})
        found.append((fitter, call, *ours(formula, path, options)))
    (folder / "jobs.json").write_text(json.dumps(jobs))
    subprocess.run(["Rscript", Path(__file__).with_suffix(".R"), folder], check=True)
    theirs = np.array(json.loads((folder / "answers.json").read_text()), dtype=float)
    table = pd.DataFrame(found, columns=["fitter", "call", "ours", "said"]).assign(theirs=theirs)
    return table.assign(gain=table.ours - table.theirs)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--each", type=int, default=25, help="designs for each model")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--folder", type=Path, help="keep the data here")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        table = compare(options.each, options.seed, options.folder or Path(scratch))
    print(
        "| R's fitter | Designs | Both fit | Ours better | Ours worse | Largest loss | Only R fails | Only we refuse |"
    )
    print("|---|" + "--:|" * 7)
    for fitter, part in [*table.groupby("fitter", sort=False), ("all", table)]:
        cells = [len(part), part.gain.count(), (part.gain > TOLERANCE).sum(), (part.gain < -TOLERANCE).sum()]
        failures = [(part.theirs.isna() & part.ours.notna()).sum(), (part.ours.isna() & part.theirs.notna()).sum()]
        print("|", " | ".join(map(str, [fitter, *cells, f"{max(-part.gain.min(), 0):.0e}", *failures])), "|")
    for number, row in table[
        (table.gain < -TOLERANCE) | table.ours.isna() | table.said.str.contains("converge")
    ].iterrows():
        print(f"{number}: {row.call}: ours {row.ours:.4f}, R's {row.theirs:.4f}. {row.said}", file=sys.stderr)
    return int((table.gain < -TOLERANCE).any())


if __name__ == "__main__":
    sys.exit(main())

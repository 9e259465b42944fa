"""The benchmarks' data: simulated here, or written out by R from lme4 and mlmRev."""

import subprocess
from functools import partial

import numpy as np
import pandas as pd

from tests.support.families import responses


def subjects():
    rng = np.random.default_rng(1)
    subject = np.repeat(np.arange(298), rng.integers(2, 20, 298))
    frame = _covariates(rng, len(subject), 9)
    return frame.assign(y=frame.sum(axis=1) + rng.normal(size=298)[subject] + rng.normal(size=len(frame)), id=subject)


def logistic():
    rng = np.random.default_rng(2)
    frame = _covariates(rng, 5_000, 5)
    return frame.assign(y=(rng.logistic(size=5_000) < 0.5 * frame.sum(axis=1)).astype(int))


def cox():
    """Whole days, so that there are ties. About a third of the rows are censored."""
    rng = np.random.default_rng(5)
    frame = _covariates(rng, 10_000, 5)
    waiting, censoring = rng.exponential(1_000 * np.exp(-0.3 * frame.sum(axis=1))), rng.uniform(0, 3_000, 10_000)
    return frame.assign(days=np.ceil(np.minimum(waiting, censoring)), status=(waiting <= censoring).astype(int))


def linear(rows):
    rng = np.random.default_rng(3)
    frame = _covariates(rng, rows, 9)
    return frame.assign(y=frame.sum(axis=1) + rng.normal(size=rows))


def grouped(rows):
    rng = np.random.default_rng(4)
    groups = rows // 10
    group = np.sort(np.concatenate([np.arange(groups), rng.integers(0, groups, rows - groups)]))
    x = rng.normal(size=rows)
    y = 1 + rng.normal(size=groups)[group] + (1 + 0.5 * rng.normal(size=groups)[group]) * x + rng.normal(size=rows)
    return pd.DataFrame({"id": group, "x": x, "y": y})


def linear_spoiled():
    frame = linear(1_000_000)
    frame.loc[::100, "y"] += np.random.default_rng(5).normal(0, 20, 10_000)
    return frame


def grouped_wide():
    rng = np.random.default_rng(6)
    frame, group = linear(1_000_000), np.arange(1_000_000) // 10
    return frame.assign(y=frame["y"] + rng.normal(size=100_000)[group], id=group)


def binary_rows(rows):
    rng = np.random.default_rng(7)
    frame = _covariates(rng, rows, 3)
    return frame.assign(y=(rng.logistic(size=rows) < 0.5 * frame.sum(axis=1)).astype(int))


def binary_groups(groups):
    rng = np.random.default_rng(8)
    frame, group = _covariates(rng, 10 * groups, 2), np.arange(10 * groups) // 10
    predictor = 0.5 * frame.sum(axis=1) + rng.normal(size=groups)[group]
    return frame.assign(y=(rng.logistic(size=len(frame)) < predictor).astype(int), id=group)


def three_slopes(groups):
    rng = np.random.default_rng(9)
    frame, group = _covariates(rng, 12 * groups, 3), np.arange(12 * groups) // 12
    effects = rng.multivariate_normal(np.zeros(4), 0.15 + 0.35 * np.eye(4), groups)[group]
    y = effects[:, 0] + ((1 + effects[:, 1:]) * frame.to_numpy()).sum(axis=1) + rng.normal(size=len(frame))
    return frame.assign(y=y, id=group)


def trial(patients):
    """Twelve visits, with errors that grow. About a third of the patients drop out."""
    rng = np.random.default_rng(10)
    patient, visit = np.divmod(np.arange(12 * patients), 12)
    lags, deviations = np.abs(np.subtract.outer(range(12), range(12))), 1 + np.arange(12) / 11
    errors = rng.multivariate_normal(np.zeros(12), 0.3 + 0.7 * 0.6**lags, patients) * deviations
    base, arm = rng.normal(size=patients)[patient], patient % 2
    y = 0.5 * base + 0.05 * visit * arm + errors.ravel()
    frame = pd.DataFrame({"id": patient, "visit": [f"v{v + 1:02}" for v in visit], "arm": np.where(arm, "B", "A")})
    return frame.assign(base=base, y=y)[visit < rng.geometric(0.036, patients)[patient]]


def series(rows):
    rng = np.random.default_rng(11)
    frame, errors = _covariates(rng, rows, 2), rng.normal(size=rows)
    for i in range(1, rows):
        errors[i] += 0.7 * errors[i - 1]
    return frame.assign(y=frame.sum(axis=1) + errors)


def firms(count):
    """Ten of eleven years for each firm."""
    rng = np.random.default_rng(12)
    firm, place = np.divmod(np.arange(10 * count), 10)
    year = place + (place >= rng.integers(11, size=count)[firm])
    frame = _covariates(rng, len(firm), 2)
    y = frame.sum(axis=1) + rng.normal(size=count)[firm] + 0.1 * year + rng.normal(size=len(firm))
    return frame.assign(y=y, firm=firm, year=year)


def ratings(subjects):
    return responses(subjects, 20, sd=0.8)[["rating", "x", "z", "arm", "id"]]


def counts(sites):
    return responses(sites, 25, sd=0.8)[["count", "x", "z", "arm", "id"]]


def wide(coefficients):
    """10,000 rows in 100 groups of unequal size."""
    rng = np.random.default_rng(13)
    frame = _covariates(rng, 10_000, coefficients - 1)
    predictor = frame.sum(axis=1) / np.sqrt(4 * coefficients)
    group = rng.choice(100, 10_000, p=np.arange(20, 120) / np.arange(20, 120).sum())
    return frame.assign(y=rng.poisson(np.exp(2 + predictor)), id=group)


def dummies():
    rng = np.random.default_rng(7)
    frame, level = linear(8_000), np.arange(8_000) // 4
    return frame.assign(y=frame["y"] + rng.normal(size=2_000)[level], id=level)


def _covariates(rng, rows, count):
    return pd.DataFrame(rng.normal(size=(rows, count)), columns=[f"x{j + 1}" for j in range(count)])


SIMULATED = {
    "subjects": subjects,
    "logistic": logistic,
    "cox": cox,
    "linear": lambda: linear(1_000_000),
    "linear_tenth": lambda: linear(100_000),
    "linear_spoiled": linear_spoiled,
    "dummies": dummies,
    "grouped_wide": grouped_wide,
    "grouped": lambda: grouped(1_000_000),
    "grouped_tenth": lambda: grouped(100_000),
    "wide": lambda: wide(200),
    "widest": lambda: wide(2_000),
    **{
        make.__name__ + suffix: partial(make, size // part)
        for make, size in {
            binary_rows: 100_000,
            binary_groups: 2_000,
            three_slopes: 1_000,
            trial: 300,
            series: 5_000,
            firms: 100_000,
            ratings: 300,
            counts: 200,
        }.items()
        for suffix, part in (("", 1), ("_tenth", 10))
    },
}
FROM_R = {
    "chem97": "mlmRev::Chem97",
    "contraception": "mlmRev::Contraception",
    "insteval": "lme4::InstEval",
    "verbagg": "lme4::VerbAgg",
}


def write(name, path):
    if name in SIMULATED:
        SIMULATED[name]().round(6).to_csv(path, index=False)
    else:
        script = f"write.csv({FROM_R[name]}, commandArgs(TRUE), row.names = FALSE)"
        subprocess.run(["Rscript", "-e", script, str(path)], check=True)

"""The benchmarks' data: simulated here, or written out by R from lme4 and mlmRev."""

import subprocess

import numpy as np
import pandas as pd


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


def _covariates(rng, rows, count):
    return pd.DataFrame(rng.normal(size=(rows, count)), columns=[f"x{j + 1}" for j in range(count)])


SIMULATED = {
    "subjects": subjects,
    "logistic": logistic,
    "cox": cox,
    "linear": lambda: linear(1_000_000),
    "linear_tenth": lambda: linear(100_000),
    "linear_spoiled": linear_spoiled,
    "grouped_wide": grouped_wide,
    "grouped": lambda: grouped(1_000_000),
    "grouped_tenth": lambda: grouped(100_000),
}
FROM_R = {"chem97": "mlmRev::Chem97", "contraception": "mlmRev::Contraception", "insteval": "lme4::InstEval"}


def write(name, path):
    if name in SIMULATED:
        SIMULATED[name]().round(6).to_csv(path, index=False)
    else:
        script = f"write.csv({FROM_R[name]}, commandArgs(TRUE), row.names = FALSE)"
        subprocess.run(["Rscript", "-e", script, str(path)], check=True)

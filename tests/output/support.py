from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import cookscale
from cookscale.output.files.destinations import encoded_blocks
from cookscale.output.result import Result
from cookscale.output.text.terminal import report_text

SAMPLES = Path(__file__).parents[2] / "sample_data"
CHICKS = ("weight ~ age + (1|id)", SAMPLES / "chicks.csv")
DIETS = ("weight ~ age + diet + (1|id)", SAMPLES / "chicks.csv")
GESELL = ("score ~ age", SAMPLES / "gesell.csv")
FINNEY = ("constricted ~ log(volume) + log(rate)", SAMPLES / "finney.csv")

JOBS = {
    "cscd": lambda: cookscale.cscd(*CHICKS),
    "scd": lambda: cookscale.scd(*GESELL),
    "cd": lambda: cookscale.cd(*GESELL, full=True),
    "mr": lambda: cookscale.mr("y ~ .", SAMPLES / "hald.csv", decompose=True),
    "logistic-cutoff": lambda: cookscale.logistic_cutoff(*FINNEY),
    "elliptical-test": lambda: cookscale.elliptical_test(*GESELL),
    "fit": lambda: cookscale.fit(*DIETS),
    "fit --drop": lambda: cookscale.fit(*GESELL, drop=[2, 18]),
    "fit --rows": lambda: cookscale.fit(*GESELL, rows=True),
}
HOSTILE = ["\x1b[31mred", "[bold]b[/]", "<script>x", r"$\nosuch$", "a\u202eb", "two\nlines", "=1+1"]


@cache
def sample(job):
    return JOBS[job]()


def changed(result, **fields):
    return Result(replace(result._findings, **fields))


def asking(result, **options):
    return changed(result, request=replace(result._findings.request, **options))


def unwrapped(result):
    return report_text(result._findings, width=None)


def document(findings, form):
    return b"".join(encoded_blocks(findings, form)).decode()


def grouped(labels, rows_each=4):
    random = np.random.default_rng(1)
    x = random.normal(size=len(labels) * rows_each)
    return pd.DataFrame({"g": np.repeat(labels, rows_each), "x": x, "y": x + random.normal(size=len(x))})

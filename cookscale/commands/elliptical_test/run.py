"""Test each set."""

import numpy as np

from cookscale.influence.elliptical import elliptical_tests
from cookscale.models.linear import LinearFit
from cookscale.options.request import Request
from cookscale.study.begin import begin
from cookscale.study.consequences import consequences_of
from cookscale.study.findings import Findings
from cookscale.study.job import Job


def run(job: Job[Request]) -> Findings:
    study = begin(job)
    assert isinstance(study.fit, LinearFit)
    request, rng = study.request, np.random.default_rng(study.request.seed)
    columns = elliptical_tests(study.fit, study.selection.sets, study.distances(), request.adjust, request.alpha, rng)
    return study.findings(
        study.set_columns() | columns,
        {"alpha": request.alpha, "null_law": "Lawley-Hotelling", "adjustment": request.adjust, "seed": request.seed},
        consequences=consequences_of(study, columns["flagged"], columns["dm_star"]),
    )

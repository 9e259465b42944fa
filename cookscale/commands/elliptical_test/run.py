"""Test each set."""

import numpy as np

from cookscale.influence.elliptical import elliptical_tests
from cookscale.models.linear.fit import LinearFit
from cookscale.options.request import Request
from cookscale.study.findings import Findings
from cookscale.study.reporting.assembly import findings_from
from cookscale.study.study import Study
from cookscale.study.verdicts.gather import conclusions_only


def analyse(study: Study[Request]) -> Findings:
    assert isinstance(study.fit, LinearFit)
    request, rng = study.request, np.random.default_rng(study.request.seed)
    columns = elliptical_tests(study.fit, study.selection.sets, study.distances(), request.adjust, request.alpha, rng)
    return findings_from(
        study,
        study.set_columns() | columns,
        {"alpha": request.alpha, "null_law": "Lawley-Hotelling", "adjustment": request.adjust, "seed": request.seed},
        verdicts=conclusions_only(study, columns["flagged"]),
    )

"""Scale each distance by the mixed laws of the sets of its size."""

import numpy as np

from cookscale.commands.cscd import ScaledRequest
from cookscale.commands.cscd.law import check_law
from cookscale.commands.cscd.run import scaled_findings
from cookscale.influence.null.covariates.same_size_sets import SameSizeSets, same_size_sets
from cookscale.study.findings import Findings
from cookscale.study.measures.variances import whole_and_measured
from cookscale.study.study import Study


def analyse(study: Study[ScaledRequest]) -> Findings:
    study, measured = whole_and_measured(study)
    return scaled_findings(study, measured, check_law(measured, exchanges=False), lambda: _same_size_sets(measured), {})


def _same_size_sets(study: Study[ScaledRequest]) -> SameSizeSets:
    selection, rng = study.selection, np.random.default_rng(study.request.seed)
    return same_size_sets(study.fit, selection.units, selection.members, study.target, rng, study.workers)

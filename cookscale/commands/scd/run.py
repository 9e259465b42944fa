"""Scale each distance by the mixed laws of stand-ins of the set's size."""

import numpy as np

from cookscale.commands.cscd import ScaledRequest
from cookscale.commands.cscd.run import scaled_findings
from cookscale.influence.stand_ins import StandIns, stand_ins
from cookscale.study.begin import begin
from cookscale.study.findings import Findings
from cookscale.study.job import Job
from cookscale.study.study import Study


def run(job: Job[ScaledRequest]) -> Findings:
    return scaled_findings(begin(job), _stand_ins)


def _stand_ins(study: Study[ScaledRequest]) -> StandIns:
    selection, rng = study.selection, np.random.default_rng(study.request.seed)
    return stand_ins(study.fit, selection.units, selection.members, study.target, rng)

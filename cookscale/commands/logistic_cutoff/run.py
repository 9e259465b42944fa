"""Each row's exact distance, residual and leverage, against their cutoffs."""

from cookscale.commands.logistic_cutoff import LogisticRequest
from cookscale.influence.logistic import logistic_cutoffs
from cookscale.models.glm.fit import GeneralizedFit
from cookscale.study.findings import Findings
from cookscale.study.reporting.assembly import findings_from
from cookscale.study.study import Study
from cookscale.study.verdicts.gather import conclusions_only


def analyse(study: Study[LogisticRequest]) -> Findings:
    assert isinstance(study.fit, GeneralizedFit)
    found = study.distances()
    found.use_refits(study.refit(), study.target)
    columns, method = logistic_cutoffs(study.fit, found, study.request.alpha)
    return findings_from(
        study,
        {"set": study.selection.labels} | columns,
        {"deletion": "exact", "alpha": study.request.alpha} | method,
        verdicts=conclusions_only(study, columns["flagged"]),
    )

"""Where cr1 would be too small and `--vcov` is not given, choose errors that hold up. The full data decide, once."""

from dataclasses import replace

import numpy as np

from cookscale.errors import listing
from cookscale.inference.sandwich.bias_reduced import allows_cr2
from cookscale.inference.sandwich.kinds import Vcov
from cookscale.study.job import AnyRequest
from cookscale.study.measures.hypotheses import hypotheses_of
from cookscale.study.preparing.standard_errors import chosen_kind, covariance_of
from cookscale.study.reporting.weak_errors import few_clusters_finding, sandwich_behind
from cookscale.study.study import Study

_MOST_QUOTED = 4


def with_errors_for_few_clusters(study: Study[AnyRequest]) -> Study[AnyRequest]:
    """The choice goes into the request, so that printed commands and other fits of these data repeat it."""
    if study.request.vcov or study.request.measures_variances or chosen_kind(study.request) is not Vcov.CR1:
        return study
    behind = sandwich_behind(study.covariance, study.target)
    if not behind or not (finding := few_clusters_finding(*behind)):
        return study
    kind = Vcov.CR2 if allows_cr2(behind[0]) else Vcov.CR3
    request = replace(study.request, vcov=kind.value)
    study.messages.notice(
        f"{finding}, so the standard errors are {kind}: those of cr1 would tend to be too small. "
        f"--vcov cr1 gives {_figures(study)}."
    )
    covariance = covariance_of(study.fit, request, study.clusters, study.workers)
    return replace(study, job=replace(study.job, request=request), covariance=covariance)


def _figures(study: Study) -> str:
    """What a paper that used cr1 would have printed."""
    if getattr(study.request, "joint", False):
        tests = ((each.name, each.test(study.covariance)) for each in hypotheses_of(study) if each.size)
        quoted = [
            f"{_p(p)} for {term}"
            for name, test in tests
            for term, p in zip(study.terms((name,)), test.p_value, strict=True)
            if np.isfinite(p)
        ]
    else:
        full, terms = study.inference.full, study.terms(study.target.names)
        order = sorted(np.flatnonzero(np.isfinite(full.p_value)), key=lambda j: terms[j].endswith("(Intercept)"))
        quoted = [f"{terms[j]} an error of {full.std_error[j]:.4g} ({_p(full.p_value[j])})" for j in order]
    return listing(quoted, _MOST_QUOTED) if quoted else "no test"


def _p(value: float) -> str:
    return f"p = {value:.3g}" if value > 0 else "p < 1e-300"

"""`--vcov` and `--cluster`: from the options to the covariance behind every standard error."""

from dataclasses import replace

from cookscale.arrays import Integers
from cookscale.data import Table
from cookscale.errors import UsageError
from cookscale.formula import Design, Grouping, grouping_of, parse_grouping
from cookscale.inference.covariance import Covariance, ModelCovariance
from cookscale.inference.kenward_roger import KenwardRoger
from cookscale.inference.rubin import Rubin
from cookscale.inference.sandwich.bias_reduced import BiasReduced
from cookscale.inference.sandwich.covariance import Sandwich
from cookscale.inference.sandwich.kinds import Clusters, Vcov
from cookscale.inference.sandwich.survey import SurveyCovariance
from cookscale.models.core.capabilities import HasCopies, ScalesJointTests
from cookscale.models.core.fit import Fit
from cookscale.numerics.workers import Workers
from cookscale.options.request import Request
from cookscale.study.job import AnyRequest, Job
from cookscale.study.preparing.likelihood_ratios import likelihood_ratios
from cookscale.study.preparing.rows import restricted_grouping
from cookscale.study.preparing.sampling import Sampling, within_strata


def chosen_kind(request: Request) -> Vcov:
    """It is an error if the two options do not go together."""
    if request.sampling_weights:
        return Vcov.SURVEY
    kind = Vcov(request.vcov or (Vcov.CR1 if request.cluster else Vcov.CLASSICAL))
    if kind.is_clustered and not request.cluster:
        raise UsageError(f"--vcov {kind} needs --cluster to name the clusters. For independent rows use hc0 to hc3.")
    if request.cluster and not kind.is_clustered:
        raise UsageError(f"--vcov {kind} takes no clusters. With --cluster use cr0, cr1, cr2 or cr3.")
    if len(request.cluster) > 2:
        raise UsageError(
            f"--cluster takes one way of clustering or two, not {len(request.cluster)}. "
            "For the combinations of several columns write a:b."
        )
    return kind


def with_default_errors(job: Job[AnyRequest], design: Design) -> Job[AnyRequest]:
    """Fractional weights in a Cox model count no subjects, so that the classical errors would be too small."""
    request, weights = job.request, design.weights
    is_settled = request.vcov or request.cluster or request.sampling_weights
    if is_settled or not design.survival or request.family or weights is None or not (weights % 1).any():
        return job
    job.messages.notice(
        f"The weights in {request.weights} are not whole numbers, so the standard errors are robust, as in R's coxph. "
        "--vcov classical overrides this. For a survey's weights use --sampling-weights."
    )
    return replace(job, request=replace(request, vcov=Vcov.HC0.value))


def cluster_columns(request: Request, table: Table) -> list[tuple[str, ...]]:
    """The columns of each way of clustering."""
    for way in map(str, request.cluster):
        if way not in table.names and "`" not in way and (way.startswith("~") or "+" in way):
            respelled = ",".join(part.strip() for part in way.lstrip("~").split("+"))
            raise UsageError(f"--cluster takes columns, not a formula. Write --cluster {respelled}.")
    return list(dict.fromkeys(parse_grouping(str(way), table.names) for way in request.cluster))


def clusters_of(request: Request, table: Table, rows: Integers) -> list[Grouping]:
    ways = [grouping_of(table, columns, rows) for columns in cluster_columns(request, table)]
    return [within_strata(way, request.strata, table, rows) for way in ways] if request.strata else ways


def covariance_of(
    fit: Fit, request: Request, clusters: list[Grouping], workers: Workers, sampling: Sampling | None = None
) -> Covariance:
    if request.test == "lr":
        return likelihood_ratios(fit, request)
    if isinstance(fit, HasCopies):
        within = []
        for i, copy in enumerate(fit.copies):
            own = [restricted_grouping(way, fit.rows_of[i]) for way in clusters]
            within.append(covariance_of(copy, request, own, workers, sampling and sampling.take(fit.rows_of[i])))
        return Rubin(fit, within)
    if sampling:
        return SurveyCovariance(fit, sampling.design(clusters[0] if clusters else None), workers)
    if (kind := chosen_kind(request)) is Vcov.CLASSICAL:
        return KenwardRoger(fit) if isinstance(fit, ScalesJointTests) else ModelCovariance(fit)
    ways = [Clusters(way.name, way.codes, way.labels) for way in clusters]
    return BiasReduced(fit, ways, workers) if kind is Vcov.CR2 else Sandwich(fit, kind, ways, workers)

"""`--vcov` and `--cluster`: from the options to the covariance behind every standard error."""

from dataclasses import replace

from cookscale.arrays import Integers
from cookscale.data import Table
from cookscale.errors import UsageError
from cookscale.formula import Design, Grouping, grouping_of, parse_grouping
from cookscale.inference.covariance import Covariance, ModelCovariance
from cookscale.inference.kenward_roger import KenwardRoger
from cookscale.inference.rubin import Rubin
from cookscale.inference.sandwich.covariance import Sandwich
from cookscale.inference.sandwich.kinds import Clusters, Vcov
from cookscale.models.core.capabilities import HasCopies, ScalesJointTests
from cookscale.models.core.fit import Fit
from cookscale.numerics.workers import Workers
from cookscale.options.request import Request
from cookscale.study.job import AnyRequest, Job
from cookscale.study.preparing.likelihood_ratios import likelihood_ratios
from cookscale.study.preparing.rows import restricted_grouping


def chosen_kind(request: Request) -> Vcov:
    """It is an error if the two options do not go together."""
    kind = Vcov(request.vcov or (Vcov.CR1 if request.cluster else Vcov.CLASSICAL))
    if kind.is_clustered and not request.cluster:
        raise UsageError(f"--vcov {kind} needs --cluster to name the clusters. For independent rows use hc0 to hc3.")
    if request.cluster and not kind.is_clustered:
        raise UsageError(f"--vcov {kind} takes no clusters. With --cluster use cr0, cr1 or cr3.")
    if len(request.cluster) > 2:
        raise UsageError(
            f"--cluster takes one way of clustering or two, not {len(request.cluster)}. "
            "For the combinations of several columns write a:b."
        )
    return kind


def with_default_errors(job: Job[AnyRequest], design: Design) -> Job[AnyRequest]:
    """Fractional weights in a Cox model count no subjects, so that the classical errors would be too small."""
    request, weights = job.request, design.weights
    if (
        request.vcov
        or request.cluster
        or not design.survival
        or request.family
        or weights is None
        or not (weights % 1).any()
    ):
        return job
    job.messages.notice(
        f"The weights in {request.weights} are not whole numbers, so the standard errors are robust, as in R's coxph. "
        "--vcov classical overrides this."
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
    return [grouping_of(table, columns, rows) for columns in cluster_columns(request, table)]


def covariance_of(fit: Fit, request: Request, clusters: list[Grouping], workers: Workers) -> Covariance:
    if request.test == "lr":
        return likelihood_ratios(fit, request)
    if isinstance(fit, HasCopies):
        within = ([restricted_grouping(way, fit.rows_of[i]) for way in clusters] for i in range(len(fit.copies)))
        return Rubin(
            fit, [covariance_of(copy, request, own, workers) for copy, own in zip(fit.copies, within, strict=True)]
        )
    if (kind := chosen_kind(request)) is Vcov.CLASSICAL:
        return KenwardRoger(fit) if isinstance(fit, ScalesJointTests) else ModelCovariance(fit)
    return Sandwich(fit, kind, [Clusters(way.name, way.codes, way.labels) for way in clusters], workers)

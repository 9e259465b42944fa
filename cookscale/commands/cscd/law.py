"""How the null distribution is found, with what a user should know of that choice."""

from enum import StrEnum

from cookscale.commands.cscd import ScaledRequest
from cookscale.errors import UsageError
from cookscale.influence.distance import Distances
from cookscale.influence.null.counts.own_outcome import OwnOutcomes, own_outcomes
from cookscale.influence.null.covariates.exchanged import ExchangedCovariates
from cookscale.influence.null.covariates.same_size_sets import SameSizeSets
from cookscale.influence.null.drawn.bootstrap import Bootstrap, draws_kept
from cookscale.models.core.capabilities import Simulates
from cookscale.study.study import Study

_DRAWS, _REFITTED_DRAWS = 2_000, 200
_ROWS_WITHOUT_DRAWS = 2_000  # from so many rows on, single counts are judged by their own outcomes' laws


class Law(StrEnum):
    """The values of `--null`, and of `null_law` in `method`."""

    ANALYTIC = "analytic"
    BOOTSTRAP = "bootstrap"
    OUTCOMES = "outcomes"


def law_of(method: Bootstrap | OwnOutcomes | None) -> Law:
    return Law.ANALYTIC if method is None else Law.BOOTSTRAP if isinstance(method, Bootstrap) else Law.OUTCOMES


def check_law(study: Study[ScaledRequest], exchanges: bool) -> Law:
    """The law that was asked for, or the model's usual one. Refusals come from here, before the slow work."""
    request, fit = study.request, study.fit
    if not fit.traits.has_analytic_law and not isinstance(fit, Simulates):
        raise UsageError(
            f"{request.command} needs the distances' null distribution, and with {fit.summary.kind} there "
            "is none. Use outliers, cd or fit --by."
        )
    is_analytic = fit.traits.normal_errors and fit.response_count == 1 and not study.refits
    if request.sampling_weights:
        is_analytic = False
        if request.null not in (None, Law.BOOTSTRAP) or exchanges:
            option = "--given" if exchanges else f"--null {request.null}"
            raise UsageError(f"{option} cannot go with --sampling-weights: it takes weights for precisions.")
    law = Law(request.null or (Law.ANALYTIC if is_analytic else Law.BOOTSTRAP))
    if law is Law.BOOTSTRAP and exchanges and study.refits:
        raise UsageError(
            "--given has no bootstrap that refits, since each set takes covariates of its own. Leave out --exact."
        )
    if law is not Law.BOOTSTRAP and request.draws:
        raise UsageError(
            f"--draws applies to the bootstrap, and this distribution is {_named(law)}. Add --null bootstrap."
        )
    if law is Law.ANALYTIC:
        _check_analytic(study)
    return law


def _named(law: Law) -> str:
    return "analytic" if law is Law.ANALYTIC else "that of the outcomes"


def _check_analytic(study: Study[ScaledRequest]) -> None:
    fit = study.fit
    if not fit.traits.has_analytic_law:
        what = "--variances" if fit.traits.measures_variances else f"a {fit.summary.kind} model"
        raise UsageError(f"There is no analytic distribution for {what}. Use --null bootstrap, the default.")
    if fit.response_count > 1:
        raise UsageError("There is no analytic distribution for several responses. Use --null bootstrap, the default.")
    if study.refits:
        study.messages.warn(
            "The analytic distribution is of the first-order distance, which --exact replaces by the refitted one. "
            "The p-values are then rough, and a set that acts only through a variance gets none. Use --null bootstrap."
        )
    if not fit.traits.normal_errors:
        study.messages.warn(
            f"The analytic distribution is for Gaussian models. Under the {fit.summary.family} family it can flag "
            "clean data far more often than --alpha says. Use --null bootstrap, the default."
        )


def method_for(
    study: Study[ScaledRequest], law: Law, found: Distances, covariates: SameSizeSets | ExchangedCovariates | None
) -> Bootstrap | OwnOutcomes | None:
    """None for the analytic law. A bootstrap that nobody asked for gives way to the outcomes' law in large data."""
    request, fit, selection = study.request, study.fit, study.selection
    if law is Law.ANALYTIC:
        return None
    is_free_choice = not (request.null or request.draws or request.sampling_weights)
    if law is Law.OUTCOMES or is_free_choice and fit.row_count >= _ROWS_WITHOUT_DRAWS:
        # The sets of a row's size are all the rows, so scd needs the distribution of each.
        suits = covariates is None or isinstance(covariates, SameSizeSets) and len(selection.sets) == fit.row_count
        suits = suits and not study.refits
        if suits and (outcomes := own_outcomes(fit, selection.sets, found, study.target, study.workers)):
            return outcomes
        if law is Law.OUTCOMES:
            raise UsageError(
                "--null outcomes is for single rows of a binomial or Poisson model without random or absorbed "
                "effects or an estimated dispersion, where many rows bear on each estimate, and without --exact or "
                "--given. Use --null bootstrap."
            )

    draws = request.draws or (_REFITTED_DRAWS if study.refits else _DRAWS)
    if 1 / (1 + draws) > request.alpha and request.adjust != "fdr":
        study.messages.warn(f"With {draws:,} draws no p-value can reach --alpha {request.alpha:g}. Raise --draws.")
    if (kept := draws_kept(len(selection.sets), draws)) < draws:
        study.messages.notice(f"To bound the memory, the null medians and MADs rest on the first {kept:,} draws.")
    return Bootstrap(fit, study.target, study.refits, draws, request.seed, study.workers)

"""Scale each distance by its null law. `details` holds the `Envelope` of the figure."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.commands.cscd import ConditionalRequest, ScaledRequest
from cookscale.commands.cscd.law import Law, check_law, law_of, method_for
from cookscale.errors import listing
from cookscale.influence.null.choice import NullLaws
from cookscale.influence.null.covariates.exchanged import ExchangedCovariates
from cookscale.influence.null.covariates.same_size_sets import SameSizeSets
from cookscale.influence.null.drawn.bootstrap import Bootstrap
from cookscale.influence.null.scaled import Scaled, scaled_by
from cookscale.models.core.capabilities import HasOutcomes
from cookscale.study.findings import Findings
from cookscale.study.measures.given import exchanged_covariates, given_columns
from cookscale.study.measures.last_columns import apart_column, refitted_distances
from cookscale.study.measures.variances import variance_columns, variance_method, variance_verdicts, whole_and_measured
from cookscale.study.reporting.assembly import findings_from
from cookscale.study.reporting.cautions import binary_rows_caution, few_groups_caution
from cookscale.study.study import Study
from cookscale.study.verdicts.gather import all_verdicts

_MOST_ENVELOPES = 250
_LEADERS_WITH_ENVELOPES = 20
_MOST_ROWS_OF_FEW_OUTCOMES = 4


@dataclass(frozen=True)
class Envelope:
    positions: Integers  # of some sets in the table
    bounds: Floats  # (sets, 2): the 5% and 95% points of their null laws
    is_discrete: bool  # the sets have few outcomes, so that their prob_b are not uniform


def analyse(study: Study[ConditionalRequest]) -> Findings:
    study, measured = whole_and_measured(study)
    given = given_columns(study, study.request.given)
    exchanged = exchanged_covariates(study, given) if given else None
    law = check_law(measured, exchanges=exchanged is not None)
    return scaled_findings(study, measured, law, lambda: exchanged, {"given": list(given) if exchanged else None})


def scaled_findings(
    study: Study[ScaledRequest],
    measured: Study[ScaledRequest],
    law: Law,
    other_covariates: Callable[[], SameSizeSets | ExchangedCovariates | None],
    more_method: dict[str, Any],
) -> Findings:
    """`measured` is as `whole_and_measured` gives it. Without other covariates, each law is given the set's own."""
    request, found = measured.request, measured.distances()
    refits = measured.refit() if measured.refits else None
    if refits:
        found.use_refits(refits, measured.target)
    covariates = other_covariates()
    how = method_for(measured, law, found, covariates)
    laws = NullLaws(measured.fit, measured.target, covariates, how, study.workers)
    scaled = scaled_by(study.selection.sets, found, laws, request.adjust, request.alpha)
    if scaled.failed_fraction > request.alpha / 2:
        study.messages.warn(
            f"In {scaled.failed_fraction:.0%} of the draws some deletion had no estimate. "
            "Such a draw counts as extreme, so flags are hard to get here."
        )

    columns = study.set_columns() | {"perturbation": found.perturbation, "cd": found.cd, **scaled.columns}
    method = {
        "alpha": request.alpha,
        "null_law": str(law_of(how)),
        "draws": how.draws if isinstance(how, Bootstrap) else None,
        "seed": request.seed if isinstance(how, Bootstrap) or covariates else None,
        "adjustment": request.adjust,
    }
    influence, flagged = columns[f"{request.command}1"], columns["flagged"]
    columns |= variance_columns(measured, found, refits)
    apart = None
    if "apart" in study.job.wanted.columns:
        columns["apart"], apart = apart_column(study, columns["note"])
        escaped = columns["set"][np.flatnonzero(columns["apart"] & ~flagged)].tolist() if apart else []
        if len(escaped) and not study.job.wanted.verdicts:  # a report says so itself
            study.messages.notice(
                f"Not flagged, but standing apart from the others: {study.selection.unit} "
                f"{listing(escaped)}. See the column apart."
            )
    if "cd_refit" in study.job.wanted.columns:
        columns["cd_refit"], _ = refitted_distances(measured, found, columns["note"])
    return findings_from(
        study,
        columns,
        method | variance_method(measured) | more_method,
        cautions=binary_rows_caution(study) + few_groups_caution(study),
        verdicts=variance_verdicts(study, flagged, apart)
        if request.variances
        else all_verdicts(study, flagged, refits, apart),
        details=_envelope(study, scaled, found.perturbation, influence) if study.job.wanted.figure else None,
    )


def _envelope(study: Study[ScaledRequest], scaled: Scaled, perturbation: Floats, influence: Floats) -> Envelope:
    """For every set with a law; or of many, for the most influential and some across the perturbations."""
    listed = study.listed(np.arange(len(perturbation)))
    positions = listed[np.isfinite(scaled.columns["null_mean"][listed])]
    if len(positions) > _MOST_ENVELOPES:
        leaders = positions[np.argsort(-influence[positions], kind="stable")[:_LEADERS_WITH_ENVELOPES]]
        positions = positions[np.argsort(perturbation[positions], kind="stable")]
        ordered = np.maximum(perturbation[positions], 1e-300)
        # The axis may be linear or logarithmic, so both are covered.
        even = [spacing(ordered[0], ordered[-1], _MOST_ENVELOPES) for spacing in (np.linspace, np.geomspace)]
        picks = np.searchsorted(ordered, np.concatenate([even[0], even[1][::4]])).clip(max=len(positions) - 1)
        positions = np.union1d(positions[picks], leaders)
    is_small = bool(np.median(study.selection.sets.sizes) <= _MOST_ROWS_OF_FEW_OUTCOMES)
    is_discrete = is_small and isinstance(study.fit, HasOutcomes) and study.fit.modal_probabilities() is not None
    return Envelope(np.searchsorted(listed, positions), scaled.envelope(positions), is_discrete)

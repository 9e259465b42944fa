"""Scale each distance by its null law. `details` holds the `Envelope` of the figure."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.commands.cscd import ScaledRequest
from cookscale.errors import UsageError
from cookscale.influence.bootstrap import Bootstrap, draws_kept
from cookscale.influence.scaled import Scaled, scaled_distances
from cookscale.influence.stand_ins import StandIns
from cookscale.study.begin import begin
from cookscale.study.cautions import binary_rows_caution, has_few_groups, warn_of_few_groups
from cookscale.study.findings import Findings
from cookscale.study.job import Job
from cookscale.study.study import Study
from cookscale.study.verdicts.apart import brief_search
from cookscale.study.verdicts.gather import all_verdicts

_DRAWS, _REFITTED_DRAWS = 2_000, 200
_MOST_ENVELOPES = 250
_LEADERS_WITH_ENVELOPES = 20


@dataclass(frozen=True)
class Envelope:
    positions: Integers  # of some sets in the table
    bounds: Floats  # (sets, 2): the 5% and 95% points of their null laws


def run(job: Job[ScaledRequest]) -> Findings:
    return scaled_findings(begin(job))


def scaled_findings(
    study: Study[ScaledRequest], make_stand_ins: Callable[[Study[ScaledRequest]], StandIns] | None = None
) -> Findings:
    """Without stand-ins, each law is conditional on the set's own covariates."""
    request = study.request
    bootstrap, found = _bootstrap(study), study.distances()
    if study.refits:
        found.use_refits(study.refit(), study.target)
    stand_ins = make_stand_ins(study) if make_stand_ins else None
    scaled = scaled_distances(
        study.fit, study.selection.sets, found, stand_ins, bootstrap, request.adjust, request.alpha
    )
    if scaled.failed_fraction > request.alpha / 2:
        study.messages.warn(
            f"In {scaled.failed_fraction:.0%} of the draws some deletion had no estimate. "
            "Such a draw counts as extreme, so flags are hard to get here."
        )
    columns = study.set_columns() | {"perturbation": found.perturbation, "cd": found.cd, **scaled.columns}
    method = {
        "alpha": request.alpha,
        "null_law": "bootstrap" if bootstrap else "analytic",
        "draws": bootstrap.draws if bootstrap else None,
        "seed": request.seed if bootstrap or stand_ins else None,
        "adjustment": request.adjust,
    }
    influence = columns[f"{request.command}1"]
    apart = None
    if has_few_groups(study):
        warn_of_few_groups(study, apart := brief_search(study))
    return study.findings(
        columns,
        method,
        cautions=binary_rows_caution(study),
        verdicts=all_verdicts(study, columns["flagged"], apart=apart),
        details=_envelope(study, scaled, found.perturbation, influence) if study.job.wanted.figure else None,
    )


def _bootstrap(study: Study[ScaledRequest]) -> Bootstrap | None:
    """How to simulate the null law, or None if it is analytic."""
    request, fit, several = study.request, study.fit, len(study.responses) > 1
    if fit.law is None and not fit.can_simulate:
        raise UsageError(
            f"{request.command} needs the law of the distances under the model, and with {fit.summary.kind} there "
            "is none. Use cd, or fit --by."
        )
    null = request.null or ("analytic" if fit.normal_errors and not several and not study.refits else "bootstrap")
    if null == "bootstrap":
        draws = request.draws or (_REFITTED_DRAWS if study.refits else _DRAWS)
        if 1 / (1 + draws) > request.alpha and request.adjust != "fdr":
            study.messages.warn(f"With {draws:,} draws no p-value can reach --alpha {request.alpha:g}. Raise --draws.")
        if (kept := draws_kept(len(study.selection.sets), draws)) < draws:
            study.messages.notice(f"To bound the memory, the null medians and MADs rest on the first {kept:,} draws.")
        return Bootstrap(fit, study.target, study.refits, draws, request.seed, study.workers)
    if study.refits:
        study.messages.warn(
            "The analytic law is that of the first-order distance, which --exact replaces by the refitted one. "
            "The p-values are then rough, and a set that acts through a variance is misjudged. Use --null bootstrap."
        )
    if several:
        raise UsageError("There is no analytic law for several responses. Use --null bootstrap, the default.")
    if request.draws:
        raise UsageError("--draws applies to the bootstrap, and this null law is analytic. Add --null bootstrap.")
    if not fit.normal_errors:
        study.messages.warn(
            f"The analytic law is for Gaussian models. Under the {fit.summary.family} family it can flag "
            "clean data far more often than --alpha says. Use --null bootstrap, the default."
        )
    return None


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
    return Envelope(np.searchsorted(listed, positions), scaled.envelope(positions))

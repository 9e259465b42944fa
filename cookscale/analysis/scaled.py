"""`cscd` and `scd`."""

import numpy as np

from cookscale.analysis.cautions import cautions
from cookscale.analysis.consequences import consequences_of
from cookscale.analysis.study import Study
from cookscale.errors import UsageError
from cookscale.influence.bootstrap import Bootstrap, draws_kept
from cookscale.influence.scaled import scaled_distances
from cookscale.influence.stand_ins import stand_ins
from cookscale.report.findings import Findings

_DRAWS, _REFITTED_DRAWS = 2_000, 200


def _bootstrap(study: Study) -> Bootstrap | None:
    request, fit, several = study.request, study.fit, len(study.responses) > 1
    null = request.null or ("analytic" if fit.normal_errors and not several and not study.refits else "bootstrap")
    if null == "bootstrap":
        draws = request.draws or (_REFITTED_DRAWS if study.refits else _DRAWS)
        if 1 / (1 + draws) > request.alpha and request.adjust != "fdr":
            study.messages.warn(f"With {draws:,} draws no p-value can reach --alpha {request.alpha:g}. Raise --draws.")
        if (kept := draws_kept(len(study.selection.sets), draws)) < draws:
            study.messages.notice(f"To bound the memory, the null medians and MADs rest on the first {kept:,} draws.")
        return Bootstrap(fit, study.target, study.refits, draws, request.seed, study.workers)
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


def analyse_scaled(study: Study) -> Findings:
    request, fit, selection = study.request, study.fit, study.selection
    plan, found = _bootstrap(study), study.distances()
    if study.refits:
        found.use_refits(study.refit(), study.target)
    stand = None
    if request.command == "scd":
        stand = stand_ins(fit, selection.units, selection.members, study.target, np.random.default_rng(request.seed))
    scaled = scaled_distances(fit, selection.sets, found, stand, plan, request.adjust, request.alpha)
    if scaled.failed_share > request.alpha / 2:
        study.messages.warn(
            f"In {scaled.failed_share:.0%} of the draws some deletion had no estimate. Such a draw counts as extreme, "
            "so flags are hard to get here."
        )
    columns = {
        "set": selection.labels,
        "size": selection.sets.sizes,
        "perturbation": found.perturbation,
        "cd": found.cd,
        **scaled.columns,
    }
    method = {
        "alpha": request.alpha,
        "null_law": "bootstrap" if plan else "analytic",
        "draws": plan.draws if plan else None,
        "seed": request.seed if plan or stand else None,
        "adjustment": request.adjust,
    }
    return study.findings(
        columns,
        method,
        cautions=cautions(study),
        consequences=consequences_of(study, columns["flagged"], columns[f"{request.command}1"]),
        envelope=scaled.envelope,
    )

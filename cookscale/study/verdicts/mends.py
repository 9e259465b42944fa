"""Fit the models that would explain an excess of variance, and see which really do."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from cookscale.errors import CookscaleError
from cookscale.influence.model_check import LARGE_RATIO
from cookscale.messages import Messages
from cookscale.models.core.capabilities import HasLikelihood, KnowsItsCost
from cookscale.study.begin import variant
from cookscale.study.study import Study
from cookscale.study.verdicts.answers import FollowUp, Mend
from cookscale.study.verdicts.blame import Core, blame_of, core_of
from cookscale.study.verdicts.proposals import OtherModel, proposals

# Beyond these sizes the mends would take several times as long as the command.
_MOST_ROWS = 50_000
_MOST_ROWS_WITHOUT_NORMAL_ERRORS = 6_000
_MOST_CROSSPRODUCTS = 3e7  # rows × coefficients²
_MOST_SECONDS = 1.0  # of a fit


def why_not_try(study: Study) -> str | None:
    fit = study.fit
    most_rows = _MOST_ROWS if fit.traits.normal_errors else _MOST_ROWS_WITHOUT_NORMAL_ERRORS
    if fit.row_count > most_rows or fit.row_count * fit.rank**2 > _MOST_CROSSPRODUCTS:
        return "fitting other models to data this large would be slow"
    if isinstance(fit, KnowsItsCost) and fit.seconds().search > _MOST_SECONDS:
        return "fitting other models as complex as this one would be slow"
    return None


def tried_mends(study: Study, core: Core, blamed: Sequence[str]) -> Iterator[Mend]:
    """Each proposal that can be fitted to the same rows. `blamed` are the terms whose ratio is too large."""
    for proposal in proposals(study, blamed):
        with suppress(CookscaleError), np.errstate(all="ignore"):  # a model that cannot be fitted is no mend
            if mend := _fitted(study, core, proposal, blamed):
                yield mend


def _fitted(study: Study, core: Core, proposal: OtherModel, blamed: Sequence[str]) -> Mend | None:
    # The same units, whatever the new model's default would be.
    grouping = study.selection.grouping
    by_the_user = study.request.by or study.request.rows or study.request.id
    units = {} if grouping or by_the_user or proposal.keeps_rows_independent else {"rows": True}
    request = replace(study.request, **proposal.options, **units)
    if request.test == "lr" and str(request.family).startswith("quasi"):  # which has no likelihood
        request = replace(request, test=None)
    mended = variant(
        study, replace(study.job, request=request, formula=proposal.formula, messages=Messages(accepted=request.accept))
    )
    same_sets = np.array_equal(mended.selection.units.starts, study.selection.units.starts)
    if not (np.array_equal(mended.design.rows, study.design.rows) and same_sets):
        return None

    mended_core = core_of(mended, core.apart)
    blame = blame_of(mended, mended_core)
    were_blamed = np.isin(mended.terms(mended_core.target.names), blamed)
    if not were_blamed.any():
        return None
    ratio = float(blame.ratio[were_blamed].max())
    before, after = (each.aic() if isinstance(each, HasLikelihood) else None for each in (core.fit, mended_core.fit))
    if after is not None and proposal.takes_logarithm:  # the Jacobian, to compare likelihoods of the same response
        after += 2 * float(np.log(study.design.response.values[core.subfit.rows]).sum())
    fits_better = after is None or before is None or after < before
    works = ratio < LARGE_RATIO and fits_better and not blame.blamed.any()
    return Mend(proposal.name, ratio, after, works, FollowUp(request.command, proposal.formula, request.carried(True)))

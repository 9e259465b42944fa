"""The terms whose variance the model understates, judged in directions that no coding changes."""

from dataclasses import dataclass

import numpy as np

from cookscale.arrays import Booleans, Floats, Integers
from cookscale.inference.covariance import Covariance, ModelCovariance
from cookscale.inference.estimands import Target
from cookscale.inference.testing import Inference
from cookscale.influence.coding import CodingFree, in_natural_order
from cookscale.influence.model_check import DRAWS, LARGE_RATIO, variance_ratios
from cookscale.models.core.capabilities import Simulates
from cookscale.models.core.fit import Fit
from cookscale.models.deletion.subfits import Subfit
from cookscale.numerics.segments import Sets
from cookscale.study.measures.coding import measured_terms
from cookscale.study.study import Study

MOST_SIMULATED = 3e7  # rows × directions × draws; in larger data χ² is close enough


@dataclass(frozen=True)
class Core:
    """The fit without the units that stand apart."""

    apart: Integers  # the units that were left out
    subfit: Subfit
    units: Sets  # the others, as rows of that fit
    inference: Inference  # of what is measured, as far as these rows can estimate it
    free: CodingFree  # the same, in directions that no coding changes

    @property
    def fit(self) -> Fit:
        return self.subfit.fit

    @property
    def target(self) -> Target:
        return self.inference.target


def core_of(study: Study, apart: Integers) -> Core:
    subfit, units, inference = Subfit.whole(study.fit), study.selection.units, study.inference
    if len(apart):
        subfit = study.fits_without(apart)
        left = subfit.own_sets(units)
        units, inference = left.take(np.flatnonzero(left.sizes)), inference.for_subfit(subfit)
    return Core(apart, subfit, units, inference, measured_terms(study).coding_free(subfit))


@dataclass(frozen=True)
class Blame:
    """For each of the core's measured coefficients, one response after another: the worst direction of its term."""

    ratio: Floats
    p_adjusted: Floats
    blamed: Booleans


def blame_of(study: Study, core: Core, covariance: Covariance | None = None) -> Blame:
    """With a robust `covariance` of the core's fit, an excess that it allows for is not blamed."""
    free, alpha = core.free, study.request.alpha
    ratios = variance_ratios(core.fit, core.units, free.target, alpha, None, study.workers)
    can_draw = isinstance(core.fit, Simulates) and core.fit.row_count * len(free.coefficients) * DRAWS <= MOST_SIMULATED
    if can_draw and not core.fit.traits.normal_errors and ratios.excessive(alpha).any():
        (ordered, units), rng = in_natural_order(core.subfit, core.units), np.random.default_rng(study.request.seed)
        ratios = variance_ratios(
            ordered.fit, units, measured_terms(study).coding_free(ordered).target, alpha, rng, study.workers
        )
    blamed = ratios.excessive(alpha).T  # (r, D)
    if covariance is not None and not isinstance(covariance, ModelCovariance) and blamed.any():
        robust = Inference(covariance, free.target).full.std_error.reshape(blamed.shape)
        blamed &= LARGE_RATIO * robust**2 <= ratios.jackknife_error.T**2

    related = free.related[:, np.isin(study.target.names, core.target.names)].T  # (J, D)
    of_term = related & blamed[:, None]
    candidates = np.where(of_term.any(axis=2, keepdims=True), of_term, related)
    worst = np.where(candidates, np.nan_to_num(ratios.ratio.T)[:, None], -1).argmax(axis=2)
    values = (np.take_along_axis(each.T, worst, axis=1) for each in (ratios.ratio, ratios.p_adjusted))
    ratio, p_adjusted = (np.where(related.any(axis=1), each, np.nan).ravel() for each in values)
    return Blame(ratio, p_adjusted, of_term.any(axis=2).ravel())

"""Do the sets move a claim further than its printed standard error allows?

Deleting one of G sets changes the estimate by d standard errors, and multiplies the model's variance of it by 1 + v.
The set's share is h = v / (1 + v). Then

    effective sets   k = (Σh)² / Σh²
    jackknife error  √((G − 1)/G · Σd²), tested by t on k degrees of freedom
    Q                Σd² / Σv, which is about χ²(k)/k under the model

A term of q coefficients has vectors d, and for each set q values of v and h, along axes of its own. The sums for Q
run over them all. The jackknife's test is then Hotelling's, on the degrees of freedom of Pustejovsky and Tipton's
approximation, with the model's shares.

Where other groupings are crossed with the unit or hold it, Σv can be under 1: deleting subjects shows little of what
items add to the variance. The rest is taken from the model, and added to the jackknife's variance and to both parts
of the Q that must reach 1.5. In a stratified survey, d is measured from its stratum's mean.

χ² takes each d for normal. In a model that has no analytic law, such as one of counts with excess zeros, d has longer
tails, so an excess must also be rare among the bootstrap's draws.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.commands.audit.checks.claims import Claim, EstimateClaim, JointClaim
from cookscale.commands.audit.results import ErrorCheck
from cookscale.errors import CookscaleError
from cookscale.formula import grouping_of
from cookscale.inference.covariance import ModelCovariance
from cookscale.inference.joint import JointTests
from cookscale.influence.coding import in_natural_order
from cookscale.influence.distance import Distances, distances
from cookscale.influence.model_check import DRAWS, LARGE_RATIO
from cookscale.models.core.capabilities import Simulates
from cookscale.models.deletion.simulation import simulator
from cookscale.models.deletion.subfits import Subfit
from cookscale.numerics import special
from cookscale.numerics.segments import sum_by
from cookscale.study.study import Study
from cookscale.study.verdicts.blame import MOST_SIMULATED

_TAIL = 0.025
_LEAST_UNSEEN = 0.01


def spread_of(study: Study, claim: Claim) -> Distances:
    """Its `weights` are v. An average over the levels that remain outlives its gradient, so refits give those."""
    fit, target, sets = study.fit, claim.target, study.selection.sets
    found = distances(fit, sets, target)
    for i in np.flatnonzero(found.infinite) if target.curved else ():
        with suppress(CookscaleError):
            rest = Subfit.without(fit, sets[i], to_limit=True)
            growth = (target.for_subfit(rest).lengths[0] / target.lengths[0]) ** 2
            found.weights[i] = max(growth * fit.scale.dispersion / rest.fit.scale.dispersion - 1, 0)
            found.infinite[i] = False
    return found


def shares_of(study: Study, claim: Claim, found: Distances) -> Floats:
    """(G,): 1 for a set that the claim cannot do without. A term's are along its leading combination."""
    if isinstance(claim, JointClaim):
        leading = distances(study.fit, study.selection.sets, claim.leading)
        growth = leading.weights[:, 0]
        return np.where(leading.infinite, np.nan, growth / (1 + growth))  # what is left may still be tested
    return np.where(found.infinite, 1, found.weights[:, 0] / (1 + found.weights[:, 0]))


def error_check(study: Study, claim: Claim, changes: Floats, growths: Floats) -> ErrorCheck:
    """`changes` are d (G, q), and `growths` are v."""
    count, q = changes.shape
    if np.isnan(changes).any() or not growths.any():
        return ErrorCheck()
    if (strata := _strata(study)) is not None:  # the factor undoes the (G − 1)/G of a jackknife without strata
        changes = _within(strata, changes) * np.sqrt(count / (count - 1))
    shares, expected, squares = growths / (1 + growths), growths.sum(), (changes**2).sum()
    total, of_sets, of_axes = shares.sum() ** 2, (shares.sum(axis=1) ** 2).sum(), (shares**2).sum()
    unseen = 1 - expected / q if study.groupings and 1 - expected / q > _LEAST_UNSEEN else 0.0
    covariance = (count - 1) / count * changes.T @ changes + unseen * np.eye(q)

    ratio, df = squares / expected, total / of_axes
    is_large = (squares + q * unseen) / (expected + q * unseen) >= LARGE_RATIO
    is_excessive = (
        is_large and special.chdtrc(df, df * ratio) < _TAIL and not _is_common_in_draws(study, claim, squares)
    )
    factor, effective = float(np.sqrt(np.trace(covariance) / q)), float(total / of_sets)
    parts = (changes**2).sum(axis=1) / (q * factor**2 or 1) * (count - 1) / count
    check = ErrorCheck(
        effective_sets=effective,
        ratio=float(ratio),
        is_excessive=bool(is_excessive),
        factor=factor,
        unseen=float(unseen),
        is_stratified=strata is not None,
        leader=int(parts.argmax()),
        leaders_part=float(parts.max()),
    )
    if isinstance(claim, EstimateClaim):
        std_error = factor * claim.estimates.std_error
        p_value = replace(claim.estimates, std_error=std_error, df=np.array([effective]), likelihood_root=None).p_value
        return replace(check, std_error=std_error.item(), p_value=p_value.item())
    return replace(check, p_value=_hotelling(claim.standardized, covariance, (q + 1) / q * total / (of_sets + of_axes)))


def _is_common_in_draws(study: Study, claim: Claim, squares: float) -> bool:
    """Whether Σd² is often as large under the model. Draws say nothing of robust errors."""
    fit, sets, target = study.fit, study.selection.sets, claim.target
    has_draws = isinstance(fit, Simulates) and isinstance(study.covariance, ModelCovariance)
    if fit.traits.has_analytic_law or not has_draws or fit.row_count * len(target.names) * DRAWS > MOST_SIMULATED:
        return False
    ordered, sets = in_natural_order(Subfit.whole(fit), sets)
    simulate = simulator(ordered.fit, sets, target.for_subfit(ordered).basis)
    drawn = (simulate(np.random.default_rng(study.request.seed), DRAWS) ** 2).sum(axis=(0, 1, 2))
    return bool((1 + (drawn >= squares).sum()) / (1 + DRAWS) > _TAIL)


def _strata(study: Study) -> Integers | None:
    """Each set's sampling stratum, if it lies in one."""
    if not study.request.strata:
        return None
    sets = study.selection.sets
    codes = grouping_of(study.table, (study.request.strata,), study.design.rows).codes[sets.rows]
    first = codes[sets.starts[:-1]]
    return first if (codes == first[sets.owner]).all() and np.bincount(first).max() > 1 else None


def _within(strata: Integers, changes: Floats) -> Floats:
    """What differs between strata is no sampling error. A set that is alone in its stratum keeps its change."""
    counts = np.bincount(strata)
    sums, own = sum_by(strata, len(counts), changes)[strata], counts[strata, None]
    return np.where(own > 1, (changes - sums / own) * np.sqrt(own / np.maximum(own - 1, 1)), changes)


def _hotelling(estimates: Floats, covariance: Floats, df: float) -> float:
    q = len(estimates)
    if df <= q - 1 or np.linalg.matrix_rank(covariance) < q:
        return np.nan
    statistic = estimates @ np.linalg.solve(covariance, estimates) / q * (df - q + 1) / df
    return JointTests(*np.array([[statistic], [q], [df - q + 1]])).p_value.item()

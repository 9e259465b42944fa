"""Warn where robust or clustered errors would mislead."""

import numpy as np

from cookscale.arrays import Booleans
from cookscale.errors import listing
from cookscale.inference.covariance import Covariance
from cookscale.inference.estimands import Target
from cookscale.inference.rubin import Rubin
from cookscale.inference.sandwich.bias_reduced import allows_cr2
from cookscale.inference.sandwich.covariance import Sandwich
from cookscale.inference.sandwich.effective import effective_clusters, information_contributions
from cookscale.inference.sandwich.kinds import Clusters, Vcov
from cookscale.influence.distance import distances
from cookscale.messages import Messages
from cookscale.numerics.segments import Sets

# A jackknife errs toward large errors, and cr2's degrees of freedom fall with the information. They can do with fewer.
_CAUTIOUS = (Vcov.HC3, Vcov.CR2, Vcov.CR3)
_FEW_CLUSTERS, _FEW_IF_CAUTIOUS = 20, 5
_FEW_EFFECTIVE, _FEW_EFFECTIVE_IF_CAUTIOUS = 5.0, 2.5
# A cluster that an estimate needs has a leverage of 1, less its part in any absorbed effects that cross the clusters.
_MAY_HOLD_AN_AXIS = 0.45


def sandwich_behind(covariance: Covariance, target: Target) -> tuple[Sandwich, Target] | None:
    if isinstance(covariance, Rubin):  # the copies have the same clusters, so that one can speak for all
        first, combinations = covariance.in_copies(target.combinations)[0]
        covariance, target = first, Target.linear(first.fit, target.names, combinations)
    return (covariance, target) if isinstance(covariance, Sandwich) else None


def few_clusters_finding(covariance: Sandwich, target: Target) -> str | None:
    """That there are few clusters, or that a coefficient rests on few, as the warnings would say it."""
    if finding := _few_clusters(covariance):
        return finding
    named = _have_no_error(covariance, target)
    for _, way in covariance.ways[:2]:
        named |= _have_single_sources(covariance, way, target)
        if finding := _few_sources(covariance, way, target, ~named)[1]:
            return finding
    return None


def single_source(covariance: Covariance, target: Target) -> str | None:
    """A "cluster" or a "row", if the errors are a sandwich's and some of the target needs one particular such."""
    if behind := sandwich_behind(covariance, target):
        covariance, target = behind
        if any(_have_single_sources(covariance, way, target).any() for _, way in covariance.ways[:2]):
            return "cluster" if covariance.clusters else "row"
    return None


def warn_of_weak_errors(covariance: Covariance, target: Target, messages: Messages) -> None:
    """Each coefficient is named for its gravest weakness only."""
    if not (behind := sandwich_behind(covariance, target)):
        return
    covariance, target = behind
    kind, is_cautious = covariance.kind, covariance.kind in _CAUTIOUS
    safer = Vcov.HC3 if not covariance.clusters else Vcov.CR2 if allows_cr2(covariance) else Vcov.CR3
    is_allowed = kind is not Vcov.SURVEY and not (safer.leverage_power and covariance.scores.leverage is None)
    advice = f" --vcov {safer} is safer." * is_allowed
    if covariance.is_clipped:
        messages.warn(
            "The two-way covariance had negative eigenvalues, which were set to zero. "
            "Compare its standard errors with those from each way alone."
        )
    if finding := _few_clusters(covariance):
        outcome = "are rough." if is_cautious else f"tend to be too small.{advice}"
        messages.warn(f"{finding}, so the {kind} standard errors {outcome}")
    if (named := _have_no_error(covariance, target)).any():
        messages.warn(
            f"There is no {covariance.kind} standard error for {_names(target, named)}: the model fits each "
            f"{'cluster' if covariance.clusters else 'row'}'s part in the estimate exactly, so the error would be zero."
        )
    for _, way in covariance.ways[:2]:
        if (single := _have_single_sources(covariance, way, target) & ~named).any():
            unit = f"level of {way.name}" if covariance.clusters else "row"
            messages.warn(
                f"Do not trust the {kind} standard error of {_names(target, single)}: the estimate needs one "
                f"particular {unit}, and a sandwich cannot tell how much a single one varies."
            )
        few, finding = _few_sources(covariance, way, target, ~named & ~single)
        if finding:
            outcome = "is unreliable." if is_cautious else f"can be far too small.{advice}"
            messages.warn(f"{finding}, so the {kind} standard error {outcome}")
        named |= single | few


def _names(target: Target, which: Booleans) -> str:
    return listing([name for name, chosen in zip(target.names, which, strict=True) if chosen], 4)


def _have_no_error(covariance: Sandwich, target: Target) -> Booleans:
    return np.isnan(covariance.errors(target.combinations).std_error.sum(axis=1))


def _few_clusters(covariance: Sandwich) -> str | None:
    way = min(covariance.clusters, key=lambda way: way.count, default=None)
    if way is None or way.count >= (_FEW_IF_CAUTIOUS if covariance.kind in _CAUTIOUS else _FEW_CLUSTERS):
        return None
    return f"{way.name} has only {way.count} clusters"


def _have_single_sources(covariance: Sandwich, way: Clusters, target: Target) -> Booleans:
    """The coefficients that some one cluster is needed for, as with a dummy for each cluster."""
    fit, found = covariance.fit, np.zeros(len(target.names), bool)
    leverages = information_contributions(fit, covariance.scores, way.codes, np.eye(fit.rank)).sum(axis=1)
    if len(suspects := np.flatnonzero(leverages > _MAY_HOLD_AN_AXIS)):
        for lost in distances(fit, Sets.of_codes(way.codes).take(suspects), target).lost.values():
            found |= lost
    return found


def _few_sources(covariance: Sandwich, way: Clusters, target: Target, among: Booleans) -> tuple[Booleans, str | None]:
    """The coefficients that rest on few clusters, and the clause that says so."""
    effective = effective_clusters(
        information_contributions(covariance.fit, covariance.scores, way.codes, target.directions)
    )
    least = min(_FEW_EFFECTIVE_IF_CAUTIOUS if covariance.kind in _CAUTIOUS else _FEW_EFFECTIVE, way.count / 2)
    if not (found := (effective < least) & among).any():
        return found, None
    units = f"levels of {way.name}" if covariance.clusters else "rows"
    return found, (
        f"Very few {units} carry the information about {_names(target, found)} (in effect "
        f"{effective[found].min():.1f} of {way.count:,})"
    )

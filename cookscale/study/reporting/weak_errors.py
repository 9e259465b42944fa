"""Warn where robust or clustered errors would mislead."""

import numpy as np

from cookscale.arrays import Booleans
from cookscale.errors import listing
from cookscale.inference.covariance import Covariance
from cookscale.inference.estimands import Target
from cookscale.inference.rubin import Rubin
from cookscale.inference.sandwich.covariance import Sandwich
from cookscale.inference.sandwich.effective import effective_clusters, information_contributions
from cookscale.inference.sandwich.kinds import Clusters, Vcov
from cookscale.influence.distance import distances
from cookscale.messages import Messages
from cookscale.numerics.segments import Sets

# The jackknife, of which hc3 is the case for rows, errs toward large errors, and so can do with fewer.
_FEW_CLUSTERS, _FEW_FOR_A_JACKKNIFE = 20, 5
_FEW_EFFECTIVE, _FEW_EFFECTIVE_FOR_A_JACKKNIFE = 5.0, 2.5
_MAY_HOLD_AN_AXIS = 0.99  # a cluster whose leverage is below 1 cannot have all the information on anything


def warn_of_weak_errors(covariance: Covariance, target: Target, messages: Messages) -> None:
    """Each coefficient is named for its gravest weakness only."""
    if isinstance(covariance, Rubin):  # the copies have the same clusters, so that one can speak for all
        first, combinations = covariance.in_copies(target.combinations)[0]
        covariance, target = first, Target.linear(first.fit, target.names, combinations)
    if not isinstance(covariance, Sandwich):
        return
    if covariance.is_clipped:
        messages.warn(
            "The two-way covariance had negative eigenvalues, which were set to zero. "
            "Compare its standard errors with those from each way alone."
        )
    _warn_of_few_clusters(covariance, messages)
    named = np.isnan(covariance.errors(target.combinations).std_error.sum(axis=1))
    if named.any():
        messages.warn(
            f"There is no {covariance.kind} standard error for {_names(target, named)}: the model fits each "
            f"{'cluster' if covariance.clusters else 'row'}'s part in the estimate exactly, so the error would be zero."
        )
    for _, way in covariance.ways[:2]:
        named |= _warn_of_single_sources(covariance, way, target, ~named, messages)
        named |= _warn_of_few_sources(covariance, way, target, ~named, messages)


def _names(target: Target, which: Booleans) -> str:
    return listing([name for name, chosen in zip(target.names, which, strict=True) if chosen], 4)


def _warn_of_few_clusters(covariance: Sandwich, messages: Messages) -> None:
    if not covariance.clusters:
        return
    way, is_jackknife = min(covariance.clusters, key=lambda way: way.count), covariance.kind is Vcov.CR3
    if way.count < (_FEW_FOR_A_JACKKNIFE if is_jackknife else _FEW_CLUSTERS):
        messages.warn(
            f"{way.name} has only {way.count} clusters, so the {covariance.kind} standard errors "
            + ("are rough." if is_jackknife else "tend to be too small. --vcov cr3 is safer.")
        )


def _warn_of_single_sources(
    covariance: Sandwich, way: Clusters, target: Target, among: Booleans, messages: Messages
) -> Booleans:
    """Of the coefficients that some one cluster is needed for, as with a dummy for each cluster."""
    fit, found = covariance.fit, np.zeros(len(among), bool)
    leverages = information_contributions(fit, covariance.scores, way.codes, np.eye(fit.rank)).sum(axis=1)
    if len(suspects := np.flatnonzero(leverages > _MAY_HOLD_AN_AXIS)):
        for lost in distances(fit, Sets.of_codes(way.codes).take(suspects), target).lost.values():
            found |= lost & among
    if found.any():
        unit = f"level of {way.name}" if covariance.clusters else "row"
        messages.warn(
            f"Do not trust the {covariance.kind} standard error of {_names(target, found)}: the estimate needs one "
            f"particular {unit}, and a sandwich cannot tell how much a single one varies."
        )
    return found


def _warn_of_few_sources(
    covariance: Sandwich, way: Clusters, target: Target, among: Booleans, messages: Messages
) -> Booleans:
    is_jackknife = covariance.kind in (Vcov.CR3, Vcov.HC3)
    effective = effective_clusters(
        information_contributions(covariance.fit, covariance.scores, way.codes, target.directions)
    )
    least = min(_FEW_EFFECTIVE_FOR_A_JACKKNIFE if is_jackknife else _FEW_EFFECTIVE, way.count / 2)
    if (found := (effective < least) & among).any():
        units, safer = (f"levels of {way.name}", Vcov.CR3) if covariance.clusters else ("rows", Vcov.HC3)
        messages.warn(
            f"Very few {units} carry the information about {_names(target, found)} (in effect "
            f"{effective[found].min():.1f} of {way.count:,}), so the {covariance.kind} standard error "
            + ("is unreliable." if is_jackknife else f"can be far too small. --vcov {safer} is safer.")
        )
    return found

"""Warn where robust or clustered errors would mislead."""

import numpy as np

from cookscale.errors import listing
from cookscale.influence.target import Target
from cookscale.messages import Messages
from cookscale.models.covariance import Covariance
from cookscale.models.sandwich.covariance import Sandwich
from cookscale.models.sandwich.effective import effective_clusters
from cookscale.models.sandwich.kinds import Vcov

# The jackknife, of which hc3 is the case for rows, errs toward large errors, and so can do with fewer.
_FEW_CLUSTERS, _FEW_FOR_A_JACKKNIFE = 20, 5
_FEW_EFFECTIVE, _FEW_EFFECTIVE_FOR_A_JACKKNIFE = 5.0, 2.5


def warn_of_weak_errors(covariance: Covariance, target: Target, messages: Messages) -> None:
    if not isinstance(covariance, Sandwich):
        return
    if covariance.is_mended:
        messages.warn(
            "The two-way covariance had negative eigenvalues, which were set to zero. "
            "Compare its standard errors with those from each way alone."
        )
    _warn_of_few_clusters(covariance, messages)
    names = np.array(target.names)
    vanished = np.isnan(covariance.errors(target.combinations).std_error).any(axis=1)
    if vanished.any():
        unit = "cluster" if covariance.clusters else "row"
        messages.warn(
            f"There is no {covariance.kind} standard error for {listing(names[vanished].tolist(), 4)}: "
            f"the model fits each {unit}'s part in the estimate exactly, so the error would be zero."
        )
    is_jackknife = covariance.kind in (Vcov.CR3, Vcov.HC3)
    for _, way in covariance.ways[:2]:
        effective = effective_clusters(covariance.fit, covariance.scores, way.codes, target.directions)
        least = min(_FEW_EFFECTIVE_FOR_A_JACKKNIFE if is_jackknife else _FEW_EFFECTIVE, way.count / 2)
        if (weak := (effective < least) & ~vanished).any():
            units, safer = (f"levels of {way.name}", Vcov.CR3) if covariance.clusters else ("rows", Vcov.HC3)
            messages.warn(
                f"Very few {units} carry the information about {listing(names[weak].tolist(), 4)} (in effect "
                f"{effective[weak].min():.1f} of {way.count:,}), so the {covariance.kind} standard error "
                + ("is unreliable." if is_jackknife else f"can be far too small. --vcov {safer} is safer.")
            )


def _warn_of_few_clusters(covariance: Sandwich, messages: Messages) -> None:
    if not covariance.clusters:
        return
    way, is_jackknife = min(covariance.clusters, key=lambda way: way.count), covariance.kind is Vcov.CR3
    if way.count < (_FEW_FOR_A_JACKKNIFE if is_jackknife else _FEW_CLUSTERS):
        messages.warn(
            f"{way.name} has only {way.count} clusters, so the {covariance.kind} standard errors "
            + ("are rough." if is_jackknife else "tend to be too small. --vcov cr3 is safer.")
        )

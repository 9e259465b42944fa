"""What a reader must know of the refits that the sentences quote."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from cookscale.commands.audit.checks.claims import Claim, JointClaim
from cookscale.commands.audit.checks.verdict import needed_sets
from cookscale.commands.audit.results import ClaimAudit
from cookscale.errors import CookscaleError
from cookscale.models.core.kinds import ESCAPES, NoEstimateError
from cookscale.models.deletion.subfits import Subfit
from cookscale.study.reporting.weak_errors import sandwich_behind, single_source
from cookscale.study.study import Study

_MOST_CHECKED = 3  # of each kind of single set


def unsound_refits(study: Study, claim: Claim, line: ClaimAudit) -> dict[frozenset[int], str]:
    """Where the claim needs one cluster with all the data, that is said once, of the empty set."""
    if not (line.full.is_tested and sandwich_behind(study.covariance, claim.target)):
        return {}
    if source := single_source(study.covariance, claim.target):
        return {frozenset(): source}
    flipping, fewest = line.each.flipping, line.overturning
    singles = [*flipping[:_MOST_CHECKED], *line.large_shares[:_MOST_CHECKED]]
    singles += [line.worst_flip] if len(flipping) else []
    singles += fewest.fatal if fewest and len(fewest.fatal) == 2 else ()
    quoted: list[tuple[int, ...]] = [(int(place),) for place in singles if line.each[place].is_tested]
    quoted += [line.unit.apart, fewest.members if fewest else ()]
    found = {}
    for places in dict.fromkeys(map(frozenset, filter(None, quoted))):
        with suppress(CookscaleError):
            if source := _source_in(study, claim, study.fits_without(np.array(sorted(places)))):
                found[places] = source
    return found


def _source_in(study: Study, claim: Claim, rest: Subfit) -> str | None:
    covariance = study.covariance.for_rows(rest.fit, rest.rows)
    if not isinstance(claim, JointClaim):
        return single_source(covariance, claim.target.for_subfit(rest))
    own = claim.hypothesis.for_subfit(rest, covariance)
    left = None if own is None else replace(claim, hypothesis=own, covariance=covariance)
    return None if left is None else single_source(covariance, left.target)


def separating_sets(study: Study, line: ClaimAudit) -> tuple[int, ...]:
    """A set that holds all the information is needed whatever else its deletion separates."""
    return tuple(place for place in needed_sets(line) if line.shares[place] < 1 and _separates(study, place))


def _separates(study: Study, place: int) -> bool:
    try:
        return study.fits_without(np.array([place])).is_limit
    except CookscaleError as error:
        return isinstance(error, NoEstimateError) and error.failure in ESCAPES

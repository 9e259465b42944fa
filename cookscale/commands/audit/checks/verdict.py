"""The verdict on one claim by one unit: the first that applies, from the gravest."""

import numpy as np

from cookscale.commands.audit.results import ClaimAudit, Ruling

_FAR, _NOTABLE = 1.0, 0.5  # standard errors


def verdict_of(line: ClaimAudit) -> Ruling:
    if _is_driven(line):
        return Ruling.DRIVEN
    if needed_sets(line) or sole_support(line) is not None:
        return Ruling.RESTS_ON_ONE
    if not line.full.is_tested:
        return Ruling.UNTESTED
    if line.errors.is_excessive:
        return Ruling.ERRORS_TOO_SMALL
    flips = line.each.flips.any() or (line.without_apart and line.without_apart.flips)
    if flips or (line.is_significant and line.errors.p_value > line.alpha):
        return Ruling.BORDERLINE
    return Ruling.HOLDS if line.is_significant else Ruling.NOT_SIGNIFICANT


def _is_driven(line: ClaimAudit) -> bool:
    if (without := line.without_apart) is None:
        return False
    is_notable = without.move >= _NOTABLE or abs(without.statistic - line.full.statistic) >= _NOTABLE
    return without.move >= _FAR or (without.flips and is_notable)


def needed_sets(line: ClaimAudit) -> list[int]:
    """Those without which the claim cannot be tested; or, if it has no test anyway, estimated."""
    places = line.each.untested
    if not line.full.is_tested:
        places = places[:0] if line.is_joint else places[np.isnan(line.each.estimate[places])]
    return places.tolist()


def sole_support(line: ClaimAudit) -> int | None:
    """The one set whose deletion ends the significance, if it has the largest share, and a large one."""
    ending = np.flatnonzero(line.each.p_value > line.alpha)
    if not line.is_significant or len(ending) != 1 or ending[0] not in line.large_shares:
        return None
    return int(ending[0]) if line.shares[ending[0]] >= np.nanmax(line.shares) - 1e-9 else None

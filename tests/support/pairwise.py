"""Few cases that still bring every two choices together, since most faults need no more than two."""

from itertools import combinations


def covering(cases):
    """Some of `cases`, which are tuples of choices, in which every pair that occurs at all occurs. Earlier ones win."""
    pairs = {case: set(combinations(case, 2)) for case in cases}
    left, chosen = set().union(*pairs.values()), []
    # Taking each first choice in its turn keeps the search small.
    for first in dict.fromkeys(case[0] for case in pairs):
        own = [case for case in pairs if case[0] == first]
        while any(pair[0] == first for pair in left):
            chosen.append(
                max(own, key=lambda case: (sum(pair in left for pair in _with_first(case)), len(pairs[case] & left)))
            )
            left -= pairs[chosen[-1]]
    while left:
        chosen.append(max(pairs, key=lambda case: len(pairs[case] & left)))
        left -= pairs[chosen[-1]]
    return chosen


def _with_first(case):
    return ((case[0], other) for other in case[1:])

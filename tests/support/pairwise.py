"""Few cases that still bring every two choices together, since most faults need no more than two."""

import random
from itertools import combinations


def covering(cases):
    """Some of `cases`, which are tuples of choices, that between them hold every pair which any of them holds."""
    pairs = {case: set(combinations(case, 2)) for case in cases}
    left, chosen = set().union(*pairs.values()), []

    def take(candidates, wanted):
        while wanted & left:
            missing = wanted & left
            chosen.append(max(candidates, key=lambda case: (len(pairs[case] & missing), len(pairs[case] & left))))
            left.difference_update(pairs[chosen[-1]])

    # Each first choice gets its own cases in an order of its own, so that ties do not give all the same combinations.
    for first in dict.fromkeys(case[0] for case in pairs):
        own = [case for case in pairs if case[0] == first]
        random.Random(first).shuffle(own)
        take(own, {pair for pair in left if pair[0] == first})
    take(pairs, set(left))
    return chosen

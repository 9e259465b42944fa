"""Which sets stand apart from the others? Each is judged by the spread of the rest, not by the model's variance.

    contributions  each set's information and score as lines of one regression, and its z against any core of sets
    question       one search: a coefficient, the n sets that bear on it, and the K that may be set aside
    core           the sets that agree best, by least trimmed squares
    spread         how the spread of z grows with a group's weight
    steps          the outsiders return one by one, each after a t test
    search         all the searches of one fit
    stage, rounds  real refits, where one fit cannot be trusted about all the sets
    overwhelming   sets that can be judged by real refits only
    chance, skew   the further test outside Gaussian models
    effort         what is affordable

docs/methods/outliers.md gives the method in the same notation.
"""

from cookscale.influence.outliers.effort import Budget
from cookscale.influence.outliers.result import Apart, Extent, Note, Reason
from cookscale.influence.outliers.rounds import stand_apart

__all__ = ["Apart", "Budget", "Extent", "Note", "Reason", "stand_apart"]

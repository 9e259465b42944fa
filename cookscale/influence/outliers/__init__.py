"""Which sets stand apart from the others? Each is judged by the spread of the rest, not by the model's variance.

    pseudo_rows    each set's information and score as lines of one regression, and its z against any core of sets
    core           of the n sets that bear on a coefficient, all but K that agree best, by least trimmed squares
    spread         how the spread of z grows with a group's weight
    steps          the outsiders return one by one, each after a t test
    search         all the searches of one fit
    stage, rounds  real refits, where one fit cannot be trusted about all the sets
    overwhelming   sets that can be judged by real refits only
    chance         the further test outside Gaussian models
    effort         what is affordable

docs/methods.md gives the method in the same notation.
"""

from cookscale.influence.outliers.effort import Budget
from cookscale.influence.outliers.result import Apart, Reason, Remark
from cookscale.influence.outliers.rounds import stand_apart

"""`outliers`: the sets that stand apart from the others."""

from cookscale.commands.samples import CHICKS, GESELL, HERDS
from cookscale.options.command import Command, Example
from cookscale.options.declaration import Group

COMMAND = Command(
    "outliers",
    __name__,
    "Find the sets that stand apart from the others, even where they hide one another.",
    "cscd asks whether a set contradicts the model. This asks whether it contradicts the other sets: it finds "
    "the core of sets that agree best, and judges the rest by that core's spread. So it finds outliers that "
    "distort the fit enough to hide in it, works with as few as four groups, and is seldom misled by a wrong "
    "covariance. The report shows the estimates with and without all that stand apart.",
    [
        Example("Which children stand apart, and what changes without them", *GESELL),
        Example("Does any chick's growth stand apart", *CHICKS, "--params age"),
        Example("Herds in a binomial mixed model", *HERDS, "--family binomial"),
    ],
    frozenset({Group.GENERAL_MODELS, Group.BY, Group.UNIONS, Group.TARGET, Group.ALPHA, Group.FLAGS, Group.FLIPS}),
    ranked_by="statistic",
    narrowed_help={
        "set": "These levels or rows together. No two sets may share one.",
        "combinations": "Only 1: larger sets would overlap.",
        "exact": "Find change_in_se by refitting every set, even in large data. The search is the same.",
    },
)

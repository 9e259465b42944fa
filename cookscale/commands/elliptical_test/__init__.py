"""`elliptical-test`: Díaz-García and González-Farías's outlier test."""

from cookscale.commands.samples import GESELL
from cookscale.options.command import Command, Example, OnlyModel
from cookscale.options.declaration import Group

COMMAND = Command(
    "elliptical-test",
    __name__,
    "Test whether a row or set is an outlier, with one response or several.",
    "Díaz-García and González-Farías's test for linear models. It is exact if the errors are normal, or "
    "jointly elliptical over the whole sample; independent heavy-tailed errors are not. A set that was "
    "picked by looking at the data needs the adjustment of --combinations. Write several responses as "
    "cbind(a, b).",
    [Example("Each child of the Gesell study", *GESELL), Example("Every pair of them", *GESELL, "--combinations 2")],
    frozenset({Group.BY, Group.UNIONS, Group.ALPHA, Group.ADJUST, Group.FLAGS, Group.FLIPS}),
    ranked_by="dm_star",
    only_model=OnlyModel("gaussian", "identity"),
    narrowed_help={
        "by": "Each level of a column, or of a combination such as a:b. Default: rows.",
        "exact": "Deletions here are always exact.",
    },
)

"""`scd`: Cook's distance against its law for any set of that size. It shares most of its code with `cscd`."""

from cookscale.commands import cscd
from cookscale.commands.samples import CHICKS, GESELL
from cookscale.options.command import Command, Example

COMMAND = Command(
    "scd",
    __name__,
    "Find the sets with more influence than their size explains.",
    "The scaled Cook's distance (Zhu, Ibrahim and Cho) compares each set's distance with that of any set "
    "of the same size. Unlike in cscd, a set can stand out for its covariates as well as for its "
    "responses.",
    [
        Example("Chicks, allowing for how often each was weighed", *CHICKS),
        Example("The three rows that stand out most", *GESELL, "--top 3"),
    ],
    cscd.COMMAND.groups,
    cscd.ScaledRequest,
    ranked_by="scd1",
    narrowed_help=cscd.COMMAND.narrowed_help,
)

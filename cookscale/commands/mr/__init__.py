"""`mr`: Kim's measure."""

from dataclasses import dataclass

from cookscale.commands.samples import HALD
from cookscale.options.command import Command, Example
from cookscale.options.declaration import Carried, Group, Section, switch
from cookscale.options.request import Request


@dataclass(frozen=True)
class MrRequest(Request):
    decompose: bool = switch(
        Section.MEASURED, "Add each change, and its parts along the eigenvectors.", carried=Carried.SAME_COMMAND
    )


COMMAND = Command(
    "mr",
    __name__,
    "Rank the sets by their hold on the coefficients, in the coefficients' own units.",
    "Kim's measure is the variance that deleting a set adds to the estimates, summed over the "
    "coefficients and divided by the dispersion. It ignores the response, changes with the units of the "
    "covariates, and has no cutoff. The report also shows how closely each deletion's change follows "
    "one eigenvector of the information, which is what Cook's distance can hide.",
    [Example("Hald's cement data", *HALD), Example("Cook's distance split by axis", *HALD, "--decompose")],
    frozenset({Group.GENERAL_MODELS, Group.BY, Group.UNIONS}),
    MrRequest,
    ranked_by="mr",
)

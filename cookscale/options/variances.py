"""The option that `cd`, `cscd` and `scd` share."""

from dataclasses import dataclass

from cookscale.options.declaration import Carried, Section, switch
from cookscale.options.request import Request


@dataclass(frozen=True)
class MeasuringRequest(Request):
    variances: bool = switch(
        Section.MEASURED,
        "Measure the variance parameters of a Gaussian model instead of its coefficients. --params then names those.",
        carried=Carried.SAME_COMMAND,
        excludes=("compare", "marginal", "exponentiate"),
    )

    @property
    def measures_variances(self) -> bool:
        return self.variances

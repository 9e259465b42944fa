"""The option that `cd`, `cscd` and `scd` share."""

from cookscale.frozen import frozen
from cookscale.options.declaration import Carried, Section, switch
from cookscale.options.request import Request


@frozen
class MeasuringRequest(Request):
    variances: bool = switch(
        Section.MEASURED,
        "Measure the variance parameters of a Gaussian model instead of its coefficients. --params then names those.",
        carried=Carried.SAME_COMMAND,
        excludes=("compare", "exponentiate"),
    )

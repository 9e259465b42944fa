"""What a report says of a fit beside its coefficients."""

from dataclasses import dataclass

from cookscale.models.core.kinds import Kind


@dataclass(frozen=True)
class VarianceParameter:
    name: str  # "sd:id:(Intercept)"
    label: str  # "sd of id (Intercept)"
    value: float


@dataclass(frozen=True)
class Summary:
    kind: Kind
    estimation: str
    log_likelihood: float | None
    parameters: tuple[VarianceParameter, ...]
    family: str
    link: str | None
    singular: bool = False
    warnings: tuple[str, ...] = ()
    notices: tuple[str, ...] = ()
    events: int | None = None  # these two are of a survival model
    strata: int | None = None
    short_of_digits: bool = False  # rounding may have reached the printed results
    reports_deviations: bool = False  # whether `deviations` are given for each deletion
    heterogeneity: float | None = None  # the variance of a new study's true effect, in a meta-analysis that has one
    categories: tuple[str, ...] = ()  # of the response, from the lowest or the baseline

    @property
    def deviations(self) -> dict[str, float]:
        """The standard deviations that are reported for each deletion, by name."""
        reported = self.parameters if self.reports_deviations else ()
        return {each.name: each.value for each in reported if each.name.startswith("sd:")}

"""What the options say about the model."""

from dataclasses import dataclass

from cookscale.errors import UsageError
from cookscale.formula import Formula, Structure
from cookscale.models.families import Family

_MIXED_FAMILIES = ("binomial", "poisson", "negative-binomial")


@dataclass(frozen=True)
class Specification:
    """All that the options say about the model."""

    family: Family
    ml: bool = False
    correlation: Structure | None = None
    variance: Structure | None = None
    quadrature: int | None = None

    @property
    def is_gaussian(self) -> bool:
        return self.family.name == "gaussian" and self.family.link.name == "identity"

    @property
    def has_structure(self) -> bool:
        return bool(self.correlation or self.variance)

    def check_bars(self, formula: Formula) -> None:
        """Refuse what cannot go with absorbed effects or instruments."""
        if not (formula.absorbed or formula.instruments):
            return
        what = "Instruments" if formula.instruments else "Absorbed effects"
        dummies = "" if formula.instruments else " Or write the factors as terms, as in factor(g)."
        if formula.has_random:
            raise UsageError(
                f"{what} cannot go with random terms. For dependence within groups use --cluster.{dummies}"
            )
        if self.has_structure:
            option = "--correlation" if self.correlation else "--variance"
            raise UsageError(f"{what} cannot go with {option}. Use --cluster or --vcov instead.{dummies}")
        if formula.instruments and not self.is_gaussian:
            raise UsageError(
                f"Instruments need a linear model, not the {self.family.name} family "
                f"with the {self.family.link.name} link."
            )

    def check(self, has_random: bool) -> None:
        """Refuse what cannot apply, before any data are read."""
        if self.has_structure and not self.is_gaussian:
            raise UsageError("--correlation and --variance need the gaussian family with the identity link.")
        if has_random and not self.is_gaussian and self.family.name not in _MIXED_FAMILIES:
            raise UsageError(
                f"Random effects cannot go with the {self.family.name} family and the {self.family.link.name} link. "
                f"They need a linear model or the family {', '.join(_MIXED_FAMILIES[:2])} or {_MIXED_FAMILIES[2]}."
            )
        if self.ml and not (self.is_gaussian and (has_random or self.has_structure)):
            raise UsageError(
                "--ml chooses maximum likelihood over REML, which only a linear model with random effects, "
                "--correlation or --variance has."
            )
        if self.quadrature is not None and (self.is_gaussian or not has_random):
            raise UsageError("--quadrature needs a generalized mixed model: random effects and a --family.")

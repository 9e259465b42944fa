"""What the options say about the model."""

from dataclasses import dataclass, replace

from cookscale.arrays import Integers
from cookscale.data import Table
from cookscale.errors import UsageError, listing
from cookscale.formula import Expression, Formula, Structure, grouping_of, parse_expression
from cookscale.formula.syntax.tree import name_text
from cookscale.messages import Messages
from cookscale.models.families import OWN_LAWS, Family

_MIXED_FAMILIES = ("binomial", "poisson", "negative-binomial", "gamma", "inverse-gaussian", "ordinal", "beta")
_CENSORED_FAMILIES = ("weibull", "lognormal", "gaussian")


def variance_expression(text: str, table: Table) -> Expression:
    """What `--known-variance` says. A column's own name needs no backticks."""
    return parse_expression(name_text(text) if text in table.names else text, "--known-variance")


@dataclass(frozen=True)
class Specification:
    """All that the options say about the model."""

    family: Family
    ml: bool = False
    correlation: Structure | None = None
    variance: Structure | None = None
    quadrature: int | None = None
    known_variance: str | None = None  # a column, or an expression
    survival: bool = False  # a Cox model, in which `family` means nothing
    robust_errors: bool = False
    test: str | None = None
    tau: str | None = None
    ties: str | None = None
    imputation: str | None = None  # the column that numbers stacked copies
    censored: bool = False  # the response is Surv(), and `family` is its law
    conditional: bool = False  # there is strata() without Surv()
    zero_option: str | None = None  # --zero or --hurdle
    observed_curvature: bool = False  # the model was fitted by glmmTMB, and must be reproduced

    @property
    def is_gaussian(self) -> bool:
        return not (self.survival or self.censored) and self._has_default_family

    @property
    def has_unordered_categories(self) -> bool:
        return self.family.name == "multinomial"

    @property
    def has_latent_mean(self) -> bool:
        """A tobit's is not the mean of what is observed."""
        return self.censored and self.family.link.name == "identity"

    @property
    def is_hurdle(self) -> bool:
        return self.zero_option == "--hurdle"

    @property
    def as_glmmtmb(self) -> bool:
        """Whether this is a negative binomial, whose usual fit has the expected curvature, and so other numbers."""
        return self.observed_curvature and (self.family.name, self.family.link.name) == ("negative-binomial", "log")

    @property
    def own_likelihood(self) -> str | None:
        """What asks for a model of `models.likelihood`, as a message names it."""
        if self.censored:
            return f"Surv() under --family {self.family.name}"
        by_family = f"--family {self.family.name}" if self.family.name in OWN_LAWS or self.as_glmmtmb else None
        return self.zero_option or ("strata()" if self.conditional else by_family)

    @property
    def _has_default_family(self) -> bool:
        return self.family.name == "gaussian" and self.family.link.name == "identity"

    @property
    def has_structure(self) -> bool:
        return bool(self.correlation or self.variance)

    def for_rows(self, table: Table, rows: Integers, messages: Messages) -> "Specification":
        """Without the parts of a repeated-measures model that have no parameter, since these rows are of one visit."""
        correlation, variance = self.correlation, self.variance
        if not (correlation and correlation.kind == "un" and correlation.group):
            return self

        def level_count(columns: tuple[str, ...]) -> int:
            return len(grouping_of(table, columns, rows).labels) if columns else 1

        if level_count(correlation.covariates) > 1 or level_count(correlation.group) < len(rows):
            return self
        idle = [correlation.text]
        if variance and variance.kind == "ident" and level_count(variance.covariates) == 1:
            idle, variance = [*idle, variance.text], None
        messages.notice(f"The rows in use are of one visit, which leaves nothing for {listing(idle)} to estimate.")
        return replace(self, correlation=None, variance=variance)

    def beyond_regression(self, formula: Formula) -> tuple[str, str] | None:
        """What the model has that plain linear and generalized linear ones lack, and a command that takes it."""
        parts = (
            (self.survival or self.censored, "a Surv() response", "cscd"),
            (self.own_likelihood, self.own_likelihood or "", "cscd"),
            (self.known_variance, "--known-variance", "cscd"),
            (formula.instruments, "instruments", "cd"),
            (formula.absorbed, "absorbed effects", "cscd"),
        )
        return next(((what, command) for present, what, command in parts if present), None)

    def check_formula(self, formula: Formula) -> None:
        """Refuse what cannot apply, before any data are read."""
        if self.own_likelihood:
            self._check_own_likelihood(formula)
        if self.survival:
            self._check_survival(formula)
        if self.known_variance:
            self._check_known_variance(formula)
        self._check_bars(formula)
        self._check_options(formula.has_random)
        self._check_methods(formula.has_random)

    @property
    def single_level_option(self) -> str | None:
        """The option, if any, that needs one random effect for each row of a meta-analysis."""
        return "--test knapp-hartung" if self.test == "knapp-hartung" else "--tau dl" if self.tau == "dl" else None

    def _check_methods(self, has_random: bool) -> None:
        if self.ties and not self.survival:
            raise UsageError(
                "--ties is for a Cox model, whose response is written Surv(time, status), without --family."
            )
        if (option := self.single_level_option or (self.tau and "--tau")) and not (self.known_variance and has_random):
            raise UsageError(
                f"{option} is for a random-effects meta-analysis, with --known-variance and a term such as (1|study)."
            )
        if self.test in ("kenward-roger", "knapp-hartung") and self.robust_errors:
            raise UsageError(
                f"--test {self.test} corrects the model's own standard errors, so it cannot go with robust, clustered "
                "or design-based ones. Choose one or the other."
            )
        if self.test != "kenward-roger":
            return
        if self.known_variance:
            raise UsageError("--test kenward-roger cannot go with --known-variance. Use --test knapp-hartung.")
        if not (self.is_gaussian and (has_random or self.has_structure)):
            raise UsageError(
                "--test kenward-roger needs a linear model with random effects, --correlation or --variance."
            )
        if self.ml:
            raise UsageError("--test kenward-roger needs the REML estimates, so it cannot go with --ml.")

    def _check_own_likelihood(self, formula: Formula) -> None:
        name, link, what = self.family.name, self.family.link.name, self.own_likelihood
        if self.zero_option and (name not in ("poisson", "negative-binomial") or link != "log"):
            raise UsageError(f"{self.zero_option} needs --family poisson or negative-binomial, with the log link.")
        if self.censored and not (name in _CENSORED_FAMILIES and (name in OWN_LAWS or link == "identity")):
            raise UsageError(
                f"A Surv() response takes --family {listing(_CENSORED_FAMILIES, joint='or')}, with no other link than "
                "its own. Without --family it makes a Cox model."
            )
        if name in OWN_LAWS and name in _CENSORED_FAMILIES and not self.censored:
            raise UsageError(
                f"--family {name} needs a response such as Surv(time, status), or Surv(time) if none is censored."
            )
        if formula.has_strata and (self.censored or (name, link) != ("binomial", "logit")):
            raise UsageError(
                "strata() needs a Cox model, as in Surv(time, status) ~ x + strata(s) without --family, or a "
                "conditional logistic one, with --family binomial and the logit link."
            )
        if formula.absorbed or formula.instruments:
            raise UsageError(
                f"{what} cannot go with absorbed effects or instruments. Write a factor as a term, as in factor(g)."
            )
        if formula.has_random and (self.censored or self.conditional or name not in _MIXED_FAMILIES):
            raise UsageError(f"{what} cannot go with random effects. For dependence within groups use --cluster.")
        if self.quadrature is not None:
            raise UsageError(f"{what} cannot go with --quadrature. Any random effects are fitted by Laplace's method.")

    def _check_survival(self, formula: Formula) -> None:
        if formula.has_random:
            raise UsageError("A Cox model cannot have random terms, or frailties. Use --cluster or strata() instead.")
        if formula.absorbed or formula.instruments:
            raise UsageError("A Cox model cannot have absorbed effects or instruments. For a factor use strata().")
        given = {
            "--link without --family": not self._has_default_family,
            "--correlation": self.correlation,
            "--variance": self.variance,
            "--known-variance": self.known_variance,
        }
        if option := next((option for option, value in given.items() if value), None):
            raise UsageError(f"A Surv() response makes a Cox model, which takes no {option}.")

    def _check_known_variance(self, formula: Formula) -> None:
        if not self.is_gaussian:
            raise UsageError("--known-variance needs the gaussian family with the identity link.")
        if self.has_structure:
            option = "--correlation" if self.correlation else "--variance"
            raise UsageError(f"--known-variance cannot go with {option}. Use random terms, or --cluster.")
        if formula.absorbed or formula.instruments:
            raise UsageError("--known-variance cannot go with absorbed effects or instruments.")

    def _check_bars(self, formula: Formula) -> None:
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

    def _check_options(self, has_random: bool) -> None:
        if self.has_structure and not self.is_gaussian:
            raise UsageError("--correlation and --variance need the gaussian family with the identity link.")
        if has_random and not self.is_gaussian and self.family.name not in _MIXED_FAMILIES:
            raise UsageError(
                f"Random effects cannot go with the {self.family.name} family and the {self.family.link.name} link. "
                f"They need a linear model or the family {listing(_MIXED_FAMILIES, joint='or')}."
            )
        if self.ml and not (self.is_gaussian and (has_random or self.has_structure)):
            raise UsageError(
                "--ml chooses maximum likelihood over REML, which only a linear model with random effects, "
                "--correlation or --variance has."
            )
        if self.quadrature is not None and (self.is_gaussian or not has_random):
            raise UsageError("--quadrature needs a generalized mixed model: random effects and a --family.")

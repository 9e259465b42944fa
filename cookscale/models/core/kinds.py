"""The kinds of model, of deletion and of failure. A value is the text that reports print."""

from collections.abc import Sequence
from enum import StrEnum

from cookscale.errors import FitError


class _Text(StrEnum):
    def __repr__(self) -> str:
        """Results hand these out, and there they should look like the plain text that they equal."""
        return repr(self.value)


class Kind(_Text):
    LINEAR = "linear"
    GENERALIZED = "generalized linear"
    LINEAR_MIXED = "linear mixed"
    GENERALIZED_LEAST_SQUARES = "generalized least squares"
    GENERALIZED_MIXED = "generalized linear mixed"
    INSTRUMENTAL = "instrumental variables"
    COX = "Cox"
    META_ANALYSIS = "meta-analytic"
    ORDINAL = "cumulative link"
    MULTINOMIAL = "baseline-category"
    ZERO_INFLATED = "zero-inflated"
    HURDLE = "hurdle"
    BETA = "beta regression"
    FAILURE_TIME = "accelerated failure time"
    TOBIT = "tobit"
    CONDITIONAL = "conditional logistic"


class Dropped(_Text):
    """Why a column has no coefficient. It completes "dropped for"."""

    DEPENDENT = "depending on the columns to the left"
    DEPENDENT_WITHIN = "depending on the absorbed effects and the columns to the left"
    ABSORBED = "not varying beyond the absorbed effects"
    DEPENDENT_AT_RISK = "being constant, or depending on the columns to the left, among the rows at risk together"
    DEPENDENT_IN_STRATA = "being constant, or depending on the columns to the left, within the strata"
    INFINITE = "having no finite estimate"


class Deletion(_Text):
    """How the change from deleting a set was found."""

    EXACT = "exact"
    FIRST_ORDER = "first-order"
    VARIANCES_HELD = "variance parameters held"
    WORKING_MODEL = "first-order, working linear mixed model"


class Failure(_Text):
    """Why there is no fit without a set."""

    SEPARATED = "without it the data are separated, so there is no finite estimate"
    AT_THE_EDGE = "without it the best means lie at the edge of what the link allows"
    RUNS_TO_INFINITY = "without it a coefficient runs to infinity"
    NO_EVENTS = "without it there are no events"
    NOT_CONVERGED = "the fit without it did not converge"
    TOO_LITTLE = "too little data is left to fit the model without it"


# A set with one of these failures has an infinite distance, where with the others its distance is unknown.
NO_FINITE_ESTIMATE = (Failure.SEPARATED, Failure.AT_THE_EDGE, Failure.RUNS_TO_INFINITY)
# After these the other coefficients may still have a limit.
ESCAPES = (Failure.SEPARATED, Failure.RUNS_TO_INFINITY)

UNCONVERGED = "The fit did not converge, so there is no estimate. Try a simpler model for the variances."


class NoEstimateError(FitError):
    """A refusal that says which failure it is, for when the rows are what a deletion left."""

    def __init__(self, message: str, failure: Failure = Failure.NOT_CONVERGED, rows: Sequence[int] = ()) -> None:
        super().__init__(message)
        self.failure = failure
        self.rows = rows  # the model's rows that are separated, if it knows them

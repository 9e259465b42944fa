"""The claims of a study: what the options name, or else each term."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cookscale.arrays import Booleans, Floats
from cookscale.commands.audit.results import ClaimFit
from cookscale.errors import CookscaleError, DataError
from cookscale.formula.matrix.codings import is_plain
from cookscale.formula.matrix.columns import INTERCEPT
from cookscale.inference.covariance import Covariance
from cookscale.inference.estimands import Coefficients, Target
from cookscale.inference.estimates import Estimates
from cookscale.inference.joint import Hypothesis, JointTests
from cookscale.inference.testing import Inference
from cookscale.models.core.fit import combinations_along, directions_of
from cookscale.models.deletion.subfits import Subfit
from cookscale.numerics.matrices import inverse_root
from cookscale.study.measures.hypotheses import containing_terms, hypotheses_of, type_name
from cookscale.study.study import Study

ClaimFits = dict[str, Floats | Booleans]  # the fields of `ClaimFit`, for several fits


@dataclass(frozen=True)
class EstimateClaim:
    """One of the quantities of an inference, for one response."""

    term: str
    quantity: str
    inference: Inference
    place: int  # among the target's names
    response: int
    alpha: float

    @property
    def column(self) -> int:
        """Its place in `Estimates`."""
        return self.response * len(self.inference.target.names) + self.place

    @cached_property
    def target(self) -> Target:
        return self.inference.target.part(self.inference.fit, [self.place])

    @cached_property
    def estimates(self) -> Estimates:
        return self.inference.full[[self.column]]

    @cached_property
    def full(self) -> ClaimFit:
        return self.reading(self.estimates)

    @property
    def null(self) -> float:
        return 0.0 if self.estimates.null is None else self.estimates.null.item()

    def readings(self, found: Estimates) -> ClaimFits:
        """`found` is of this claim alone, in any number of fits."""
        low, high = found.interval(self.alpha)
        return {
            "estimate": found.estimate,
            "std_error": found.std_error,
            "conf_low": low,
            "conf_high": high,
            "p_value": found.p_value,
            "statistic": found.statistic,
            "df": found.df,
            "move": np.abs(found.estimate - self.estimates.estimate) / self.estimates.std_error,
            "flips": np.logical_or(*self.estimates.flips(found, self.alpha)),
        }

    def reading(self, found: Estimates) -> ClaimFit:
        return _only(self.readings(found))

    def in_subfit(self, subfit: Subfit) -> ClaimFit:
        return self.reading(self.inference.in_subfit(subfit)[[self.column]])


@dataclass(frozen=True)
class JointClaim:
    """That a term is zero, for one response. Its moves are measured in directions that no coding changes."""

    term: str
    hypothesis: Hypothesis
    covariance: Covariance
    response: int
    alpha: float

    quantity, null = "", 0.0

    @cached_property
    def _tested(self) -> tuple[Floats, Floats]:
        """Orthonormal directions (p, q) of what is tested, and the estimates (q,) along them."""
        fit, q = self.covariance.fit, self.hypothesis.size
        basis, triangle = np.linalg.qr(directions_of(fit, self.hypothesis.with_given))
        return basis[:, -q:], np.linalg.solve(triangle.T, self.hypothesis.excess(fit))[-q:, self.response]

    @cached_property
    def target(self) -> Target:
        fit, directions = self.covariance.fit, self._tested[0]
        return Target.linear(fit, (self.term,) * directions.shape[1], combinations_along(fit, directions))

    @cached_property
    def whitening(self) -> Floats:
        """(q, q): from changes of the target to uncorrelated ones, in the printed standard errors."""
        covariance = self.covariance.matrix(self.target.combinations)[[self.response]]
        return inverse_root(covariance)[0] if self.full.is_tested else np.full(covariance.shape[1:], np.nan)

    @property
    def standardized(self) -> Floats:
        """The estimates (q,) in those terms."""
        return self.whitening @ self._tested[1]

    @cached_property
    def leading(self) -> Target:
        """The combination along which the term is furthest from zero. A lone coefficient keeps its sign and unit."""
        weights = self._tested[1] if self._tested[1].any() else np.ones(self.hypothesis.size)
        combination = self.target.combinations @ weights / np.linalg.norm(weights)
        if self.hypothesis.size == 1:
            combination /= np.linalg.lstsq(self.hypothesis.with_given, combination)[0][-1]
        return Target.linear(self.covariance.fit, (self.term,), combination[:, None])

    @cached_property
    def tests(self) -> JointTests:
        return self.hypothesis.test(self.covariance)

    @cached_property
    def full(self) -> ClaimFit:
        return self.reading(self.tests, 0.0)

    def reading(self, found: JointTests, move: float) -> ClaimFit:
        return _only(self.readings(found, np.array([move])))

    def readings(self, found: JointTests, moves: Floats) -> ClaimFits:
        before, after = self.tests.p_value[self.response], np.atleast_2d(found.p_value)[:, self.response]
        return {
            **{name: np.full(len(after), np.nan) for name in ("estimate", "std_error", "conf_low", "conf_high")},
            "p_value": after,
            "statistic": np.sqrt(np.atleast_2d(found.statistic)[:, self.response]),
            "df": np.atleast_2d(found.df)[:, self.response],
            "move": moves,
            "flips": ((after <= self.alpha) != (before <= self.alpha)) & ~np.isnan(after + before),
        }

    def in_subfit(self, subfit: Subfit) -> ClaimFit:
        """Where a level goes with the rows, the move is that of the comparisons that are left."""
        with suppress(CookscaleError):
            if found := self.hypothesis.in_subfit(subfit, self.covariance.for_rows(subfit.fit, subfit.rows)):
                return self.reading(found, self._move(subfit))
        return ClaimFit()

    def is_reversed_in(self, subfit: Subfit) -> bool:
        """Whether the leading combination has the other sign there."""
        before, after = self.leading.values, self.leading.in_subfit(subfit)[0]
        return bool(before[0, self.response] * after[0, self.response] < 0)

    def _move(self, subfit: Subfit) -> float:
        white = self.target.combinations @ self.whitening.T
        change = white.T @ (subfit.estimates - subfit.full.estimates)[:, self.response]
        if np.isfinite(change).all() and not subfit.can_estimate(white).all():
            unknown = white.T @ subfit.unknown_moves
            step, _, lost, _ = np.linalg.lstsq(unknown, change, rcond=1e-8)
            return float(np.linalg.norm(change - unknown @ step) / np.sqrt(max(len(change) - lost, 1)))
        return float(np.sqrt(np.mean(change**2)))


Claim = EstimateClaim | JointClaim


def _only(readings: ClaimFits) -> ClaimFit:
    return ClaimFit(**{name: values.item() for name, values in readings.items()})


def quantity_of(study: Study, claim: Claim) -> str:
    """With all that a reader needs to tell it from another: its column, its levels, and where they are compared."""
    compared, marginal, fixed = study.design.comparisons, study.design.marginal, study.design.fixed
    factor = fixed.values.get(claim.term) if fixed and claim.quantity and not study.narrows else None
    levels = factor.levels if factor is not None and factor.is_coded and is_plain(factor) else ()
    if len(levels) == 2 and claim.quantity == claim.term + levels[1]:
        return f"{claim.term} ({levels[1]} against {levels[0]})"
    factors = {each.variable for each in marginal.each if each.first} if marginal else set()
    column = compared.column if compared else factors.pop() if len(factors) == 1 else ""  # several are in the names
    conditions = f", {compared.conditions}" if compared and compared.conditions and " at " not in claim.term else ""
    return f"{column} ({claim.quantity}{conditions})" if column and " - " in claim.quantity else claim.quantity


def called(study: Study, claim: Claim) -> str:
    request = study.request
    if isinstance(claim, JointClaim):
        has_type = request.type or claim.hypothesis.name in containing_terms(study)
        kind = type_name(study) if has_type else "joint"
        return f"{kind}{' likelihood-ratio' * (request.test == 'lr')} test"
    if request.marginal:
        return "average marginal effect"
    ratio = study.scale.exceptions.get(claim.quantity)
    if ratio and study.scale.exponentiated and not claim.quantity.endswith(INTERCEPT):
        zero = "a zero" if study.specification.is_hurdle else "an excess zero"
        return f"{ratio} of {zero}" if claim.quantity.startswith("zero:") else ratio.value
    return "pooled " * bool(request.known_variance and study.fit.names == (INTERCEPT,)) + study.scale.name


def tested_by(claim: Claim) -> str:
    if isinstance(claim, JointClaim):
        return ""
    if claim.estimates.mean_count is not None and claim.estimates.mean_count.item() > 2:
        return "Tukey's method"
    return "" if claim.estimates.likelihood_root is None else "the likelihood ratio"


def claims_of(study: Study) -> tuple[Study, list[Claim]]:
    """The study of just the claims that have an estimate, if any has; and all the claims, in the table's order."""
    alpha, responses = study.request.alpha, range(len(study.responses))
    if study.narrows:
        names, count = study.terms(study.target.names), len(study.target.names)
        return study, [
            EstimateClaim(name, name, study.inference, i % count, i // count, alpha) for i, name in enumerate(names)
        ]

    hypotheses, inside = [each for each in hypotheses_of(study) if each.size], containing_terms(study)
    if not hypotheses:
        raise DataError("Every term was dropped, so there is nothing to audit.")
    alone = {each.name: each.columns[0] for each in hypotheses if len(each.columns) == 1 and each.name not in inside}
    narrowed = replace(study, chosen=Coefficients.of(study.parameters, sorted(alone.values()))) if alone else study
    claims: list[Claim] = []
    for response in responses:
        for each in hypotheses:
            term = study.terms((each.name,))[response]
            if each.name in alone:
                name = study.parameters.names[alone[each.name]]
                quantity, place = study.terms((name,))[response], narrowed.target.names.index(name)
                claims.append(EstimateClaim(term, quantity, narrowed.inference, place, response, alpha))
            else:
                claims.append(JointClaim(term, each, study.covariance, response, alpha))
    return narrowed, claims

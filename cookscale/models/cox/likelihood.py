"""The partial likelihood at some coefficients, its derivatives, and each row's part in them."""

from functools import cached_property

import numpy as np

from cookscale.arrays import Floats
from cookscale.models.cox.risk_sets import RiskSets
from cookscale.numerics.segments import Sets

_WIDEST = 500.0  # range of predictors whose exponentials can be multiplied and divided
_DECISIVE = 50.0  # a gap between predictors beyond which the lower row's risk is lost in rounding


def _within_range(predictor: Floats) -> Floats:
    """Predictors that give the same parts π, with the gaps to extreme rows narrowed."""
    if np.ptp(predictor) <= _WIDEST:
        return predictor
    order = np.argsort(predictor)
    narrowed = np.empty(len(order))
    narrowed[order] = np.cumsum(np.minimum(np.diff(predictor[order], prepend=predictor[order[0]]), _DECISIVE))
    return narrowed - narrowed.max() / 2


def pair_products(lines: Floats) -> Floats:
    """(p, K) to (p², K)."""
    return (lines[:, None] * lines[None]).reshape(-1, lines.shape[1])


class PartialLikelihood:
    """Of each copy in `risk_sets`. `design` is (n, p), centred, and `predictor` is (B, n) or (n,)."""

    def __init__(self, risk_sets: RiskSets, design: Floats, predictor: Floats) -> None:
        self.risk_sets, self.design = risk_sets, design
        copies = risk_sets.shape[0]
        self.predictor: Floats = np.broadcast_to(predictor, risk_sets.shape).ravel()
        self._narrowed = _within_range(self.predictor)
        self.relative_risk: Floats = np.exp(self._narrowed)
        self.risk: Floats = risk_sets.weights * self.relative_risk * risk_sets.at_risk  # (N,): r
        self.lines: Floats = np.tile(np.ascontiguousarray(design.T), copies)  # (p, N): x

        sums = risk_sets.over_rows(np.vstack([self.risk, self.risk * self.lines]))
        self.totals: Floats = sums[0]  # (K,): Σ a r
        self.means: Floats = sums[1:] / self.totals  # (p, K): x̄
        self.hazard: Floats = risk_sets.term_weights / self.totals  # (K,): the steps of the baseline hazard
        self._terms = Sets.of_sizes(risk_sets.events, np.bincount(risk_sets.copy_of_term, minlength=copies))

    @cached_property
    def expected(self) -> Floats:
        """Each row's weighted number of events under the model, Σ m π, (N,)."""
        return self.risk * self.risk_sets.over_terms(self.hazard[None])[0]

    @cached_property
    def observed(self) -> Floats:
        """Each row's weighted number of events, (N,)."""
        observed, events = np.zeros(len(self.risk)), self.risk_sets.events
        observed[events] = self.risk_sets.weights[events]
        return observed

    @cached_property
    def value(self) -> Floats:
        """The log-likelihoods, (B,)."""
        sets, log_totals = self.risk_sets, np.log(self.totals)
        if self._narrowed is not self.predictor:
            cut = self.predictor - self._narrowed
            log_totals += sets.over_rows(np.vstack([self.risk, self.risk * cut]))[1] / self.totals
        return self._terms.sum((sets.weights * self.predictor)[sets.events] - sets.term_weights * log_totals)

    @cached_property
    def score(self) -> Floats:
        """(B, p)."""
        return (self.observed - self.expected).reshape(self.risk_sets.shape) @ self.design

    @cached_property
    def second_moments(self) -> Floats:
        """Σ m π x x' over rows and terms, (B, p, p): the information before the terms' means are taken out."""
        return (
            self.expected.reshape(self.risk_sets.shape)[:, None, :] * self.lines[:, : len(self.design)]
        ) @ self.design

    @cached_property
    def information(self) -> Floats:
        """(B, p, p)."""
        weighted = self.means * self.risk_sets.term_weights
        bounds = zip(self._terms.starts[:-1], self._terms.starts[1:], strict=True)
        return self.second_moments - [weighted[:, start:end] @ self.means[:, start:end].T for start, end in bounds]

    @cached_property
    def _expected_means(self) -> Floats:
        """Each row's Σ m π x̄, (p, N)."""
        return self.risk * self.risk_sets.over_terms(np.vstack([self.hazard, self.hazard * self.means]))[1:]

    @cached_property
    def row_scores(self) -> Floats:
        """The weighted score residuals, (p, N)."""
        sets = self.risk_sets
        scores = (self.observed - self.expected) * self.lines + self._expected_means
        scores[:, sets.events] -= sets.weights[sets.events] * sets.over_tie(self.means) / sets.tie_sizes[sets.tie]
        return scores

    def information_of(self, sets: Sets) -> Floats:
        """Each set's part of the risk sets' covariances, (S, p, p). Its rows are numbers among all N."""
        rank, rows = len(self.lines), sets.rows
        x, pulled = self.lines[:, rows], self._expected_means[:, rows]
        own = self.expected[rows] * x - pulled
        information = np.empty((rank, rank, len(sets)))
        # One line of the matrices at a time, so that the memory stays that of the design.
        for j in range(rank):
            of_terms = np.vstack([self.hazard, self.hazard * self.means[j] * self.means[j:]])
            line = self.risk[rows] * self.risk_sets.over_terms(of_terms, rows)[1:] + own[j] * x[j:] - x[j] * pulled[j:]
            if len(rows) > len(sets):
                line = np.add.reduceat(line, sets.starts[:-1], axis=1)
            information[j, j:] = information[j:, j] = line
        return information.transpose(2, 0, 1)

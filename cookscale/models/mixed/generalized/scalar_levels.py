"""The commonest case of the bootstrap, made quick: one inner effect in each level, and a logit or log link."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.models.families.outcome import Outcome
from cookscale.models.mixed.generalized.marginal import SAFE_CANONICAL_STEP, is_canonical_count
from cookscale.models.mixed.generalized.penalized import RandomDesign
from cookscale.numerics.segments import Sets

_ROUGH = np.float32  # several times as quick; its modes are checked, or only a start
_CLOSE = 2e-3  # the last rough step, in the predictor, which leaves an error of under half its square
_AT_THE_MODE = 3e-6  # in the predictor
_MOST_STEPS = 8


@dataclass(frozen=True)
class _LevelsOfOneSize:
    """B levels of m rows each. The arrays are (m, B), so that sums within the levels are quick."""

    levels: Integers
    rows: Integers
    loadings: Floats
    prior: Floats
    design: Floats  # (p, m, B)

    @cached_property
    def reach(self) -> Floats:
        """How far a unit of each level's effect moves a predictor, at most."""
        return np.abs(self.loadings).max(axis=0).astype(_ROUGH)

    @cached_property
    def rough(self) -> tuple[Floats, Floats, Floats]:
        """The loadings a, prior · a and prior · a²."""
        a, weighted = self.loadings.astype(_ROUGH), (self.prior * self.loadings).astype(_ROUGH)
        return a, weighted, weighted * a


def _total(left: Floats, right: Floats) -> Floats:
    """The sum of the products within each level."""
    return np.einsum("...mb,mb->...b", left, right)


class ScalarLevels:
    @staticmethod
    def suits(outcome: Outcome, effects: RandomDesign) -> bool:
        return effects.layout.inner_width == 1 and is_canonical_count(outcome.family)

    def __init__(self, outcome: Outcome, effects: RandomDesign, design: Floats) -> None:
        self.effects, self.family, self.rank = effects, outcome.family, design.shape[1]
        levels, self.parts = Sets.of_codes(effects.layout.level), []
        for index, entries in levels.by_size:
            rows = np.ascontiguousarray(levels.rows[entries].T)
            columns = np.ascontiguousarray(design[rows].transpose(2, 0, 1))
            self.parts.append(_LevelsOfOneSize(index, rows, effects.loadings[0][rows], outcome.prior[rows], columns))

    def rough_modes(self, y: Floats, fixed: Floats, drawn: Floats) -> Floats:
        """By Newton's method for each level alone, with any outer effects as they were drawn."""
        modes, layout = drawn.copy(), self.effects.layout
        if layout.width:
            fixed = fixed + self.effects.times(np.where(np.arange(len(drawn)) < layout.levels, 0, drawn))
        for part in self.parts:
            loadings, weighted, squares = part.rough
            offset, effect = fixed.take(part.rows).astype(_ROUGH), (drawn[part.levels] / 2).astype(_ROUGH)
            observed = _total(weighted, y.take(part.rows).astype(_ROUGH))
            for _ in range(_MOST_STEPS):
                mu = self.family.link.mean(offset + loadings * effect)
                step = (observed - _total(weighted, mu) - effect) / (1 + _total(squares, self.family.variance(mu)))
                move = np.abs(step) * part.reach
                effect += step / np.maximum(move / SAFE_CANONICAL_STEP, 1)
                if not (move > _CLOSE).any():
                    break
            modes[part.levels] = np.where(move <= _CLOSE, effect, drawn[part.levels])
        return modes

    def contributions(self, y: Floats, fixed: Floats, modes: Floats) -> tuple[Floats, bool]:
        """Each level's information beside its score, (G, p, p + 1), and whether `modes` really are the modes.

        This is for Laplace's method, without outer effects.

        A level's log-likelihood is its rows', less u²/2 and log(D)/2. Here u is the mode and D = 1 + Σ a² w, for
        loadings a and weights w. `w1` and `w2` are derivatives in the predictor; `u1`, `eta1` and `d1` are those of
        u, the predictor and log D in the coefficients.
        """
        family, p = self.family, self.rank
        contributions, at_the_modes = np.zeros((self.effects.layout.levels, p, p + 1)), True
        for part in self.parts:
            a, u = part.loadings, modes[part.levels]
            eta = fixed.take(part.rows) + a * u
            mu = family.mean(eta)
            score, w, _ = family.derivatives(y.take(part.rows), eta, mu, part.prior)
            aw = a * w
            aw1 = aw * family.variance_slope(mu)
            aaw1, aw2 = a * aw1, aw * (1 - 6 * family.variance(mu)) if family.is_binomial else aw
            d = 1 + _total(a, aw)
            at_the_modes &= bool((np.abs(_total(a, score) - u) / d * part.reach <= _AT_THE_MODE).all())
            u1 = -_total(part.design, aw) / d
            eta1 = part.design + a * u1[:, None]
            d1 = _total(eta1, aaw1) / d
            # The second derivative of D has a part through the rows' weights, and one through the mode.
            weights = w + (a * aw2 - aw1 * (_total(a, aaw1) / d)) / (2 * d)
            information = np.einsum("imb,jmb->ijb", eta1 * weights, eta1) + u1[:, None] * u1 - d1[:, None] * d1 / 2
            contributions[part.levels, :, :p] = information.transpose(2, 0, 1)
            contributions[part.levels, :, p] = (_total(eta1, score) - u * u1 - d1 / 2).T
        return contributions, at_the_modes

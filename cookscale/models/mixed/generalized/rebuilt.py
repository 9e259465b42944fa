"""Whole levels of a generalized mixed model with one grouping factor, rebuilt with other covariates."""

from dataclasses import replace

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.errors import UsageError
from cookscale.models.core.rebuilding import RebuiltSets
from cookscale.models.mixed.generalized.marginal import Marginal, find_modes
from cookscale.models.mixed.generalized.penalized import RandomDesign
from cookscale.models.mixed.generalized.working import draw_responses
from cookscale.models.mixed.structure.layout import Layout

_NO_INFORMATION = 1e-12  # of a set's largest eigenvalue


class RebuiltLevels(RebuiltSets):
    """Each rebuilt set gets new random effects. Its score and information are those of the marginal likelihood."""

    def __init__(self, fitted: Marginal, design: Floats, estimates: Floats, rows: Integers) -> None:
        """`design` and `estimates` are in standard coordinates."""
        self._fitted, self._design, self._estimates, self._rows = fitted, design, estimates, rows

    def factor(self, shift: Floats) -> Floats:
        raise UsageError("In a generalized mixed model --given needs the bootstrap. Leave out --null analytic.")

    def _independent_copies(self, rows: Integers) -> Layout:
        """A layout in which the lines of `rows` (·, m) share no level."""
        layout = self._fitted.layout
        keys = np.arange(len(rows))[:, None] * layout.levels + layout.level[rows]
        distinct, level, sizes = np.unique(keys.ravel(), return_inverse=True, return_counts=True)
        if layout.width or (sizes < layout.block_sizes[layout.block_of_level[distinct % layout.levels]]).any():
            raise UsageError(
                "In a generalized mixed model --given needs one grouping factor, and sets that are its whole levels."
            )
        count = len(distinct)
        return replace(
            layout.take(rows.ravel()),
            level=level,
            block=level,
            bin_of_level=np.zeros(count, np.intp),
            block_of_level=np.arange(count),
            blocks=count,
        )

    @np.errstate(all="ignore")
    def draw(self, shift: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        fitted, rows = self._fitted, np.broadcast_to(self._rows[:, None], shift.shape[:3])
        outcome, own = fitted.outcome.take(rows.ravel()), fitted.fixed[rows]
        if outcome.family.can_leave_range:  # a set that would have no mean stays as it is
            means = outcome.family.mean(own + shift @ self._estimates)
            shift = shift * ~np.isnan(means[..., None]).any(axis=2, keepdims=True)
        design, fixed = self._design[rows] + shift, (own + shift @ self._estimates).ravel()

        layout = self._independent_copies(rows.reshape(-1, rows.shape[2]))
        effects = RandomDesign(layout, fitted.effects.factor)
        y, drawn = draw_responses(outcome, effects, fixed, rng)
        outcome = replace(outcome, y=y)
        marginal = Marginal(outcome, effects, fitted.nodes, fixed, find_modes(outcome, effects, fixed, drawn))
        information = design.mT @ marginal.row_information(design.reshape(rows.size, -1)).reshape(design.shape)
        score = design.mT @ marginal.row_scores.reshape(*rows.shape, 1)

        # Any Z with Z'Z = s* will do. A draw whose modes did not settle keeps its NaN in the errors.
        values, vectors = np.linalg.eigh(np.nan_to_num(information + information.mT) / 2)
        roots = np.sqrt(np.where(values > _NO_INFORMATION * values[..., -1:], values, 0))[..., None]
        return roots * vectors.mT, vectors.mT @ score / np.where(roots > 0, roots, np.inf)

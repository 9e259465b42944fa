"""Refuse variance parameters that no amount of optimizing could tell apart."""

from contextlib import suppress

import numpy as np

from cookscale.arrays import Floats
from cookscale.errors import FitError, listing
from cookscale.models.mixed.problem import Problem
from cookscale.numerics.optimize import differenced

_ENOUGH_ROWS = 10_000
_RESIDUAL = "the residual variance"


def require_identified(problem: Problem, with_scale: bool) -> None:
    """What a part of large data identifies, the whole does."""
    layout = problem.layout
    if len(layout.block) > 4 * _ENOUGH_ROWS:
        with suppress(FitError):
            return _check(problem.take(np.argsort(layout.block, kind="stable")[:_ENOUGH_ROWS]), with_scale, 2)
    return _check(problem, with_scale, 10 if len(layout.block) < _ENOUGH_ROWS else 4)


def _check(problem: Problem, with_scale: bool, probe_count: int) -> None:
    """The derivatives of V, seen from the residual space, must be linearly independent.

    The problem's data are the design alone. An exact dependence holds at any parameters and along any
    vectors, so a few random ones show it.
    """
    rng = np.random.default_rng(0)
    design, weights = problem.data, problem.residual.weights[:, None]
    inverse = np.linalg.pinv((design * weights).T @ design, hermitian=True, rtol=1e-13)
    point = np.concatenate([problem.terms.on_diagonal, problem.residual.starts()[0]])
    point += rng.uniform(0.1, 0.3, len(point)) / np.sqrt(1 + problem.residual.count)

    def project(values: Floats) -> Floats:
        """Onto the residual space, in whitened rows."""
        root = np.sqrt(weights)
        return values - root * (design @ (inverse @ (design.T @ (root * values))))

    probes = project(rng.standard_normal((len(design), probe_count)))
    probes *= np.sqrt(weights)
    images = list(differenced(lambda x: problem.covariance_times(x, probes), point))
    owners = problem.terms.owners() + problem.residual.owners()
    if with_scale:
        images.append(problem.covariance_times(point, probes))
        owners.append(_RESIDUAL)
    seen = np.column_stack([project(image * np.sqrt(weights)).ravel() for image in images])
    lengths = np.linalg.norm(seen, axis=0)
    if (hidden := lengths <= 1e-8 * np.sqrt(probes.size)).any():
        raise FitError(
            f"The data cannot identify {listing(list(dict.fromkeys(np.array(owners)[hidden])))}: the fixed effects "
            "already account for it, or no rows bear on it. Take it out, or take out the fixed term that repeats it."
        )
    _, values, axes = np.linalg.svd(np.linalg.qr(seen / lengths, mode="r"))
    if (rank := int((values > 1e-6).sum())) < len(owners):
        tangled = list(dict.fromkeys(np.array(owners)[np.abs(axes[rank:]).max(axis=0) > 1e-3]))
        if _RESIDUAL in tangled:  # rescaling σ alone moves every relative variance
            tangled = _tangled_with_scale(seen / lengths, owners)
        reason = "different values give" if len(tangled) == 1 else "they trade off, and give"
        raise FitError(
            f"The data cannot identify {listing(tangled)}: {reason} exactly the same fit. "
            "Each level needs enough rows, and a random slope a covariate that varies within levels."
        )


def _tangled_with_scale(columns: Floats, owners: list[str]) -> list[str]:
    """The owners without whose parameters the rest would be identified."""

    def deficiency(keep: list[bool]) -> int:
        return sum(keep) - int((np.linalg.svd(columns[:, keep], compute_uv=False) > 1e-6).sum())

    whole = deficiency([True] * len(owners))
    return [name for name in dict.fromkeys(owners) if deficiency([owner != name for owner in owners]) < whole]

"""Refuse variance parameters that no amount of optimizing could tell apart."""

from contextlib import suppress

import numpy as np

from cookscale.arrays import Floats
from cookscale.errors import FitError, listing
from cookscale.models.mixed.criterion.problem import GaussianProblem

_ENOUGH_ROWS = 10_000
_DEPENDENT = 1e-6  # a singular value of the derivatives, each of unit length
_RESIDUAL = "the residual variance"


def require_identified(problem: GaussianProblem, with_scale: bool) -> tuple[str, ...]:
    """Gives a notice if random terms overlap harmlessly. What a part of large data identifies, the whole does."""
    layout = problem.layout
    if len(layout.block) > 2 * _ENOUGH_ROWS:
        with suppress(FitError):
            if not _check(problem.take(np.argsort(layout.block, kind="stable")[:_ENOUGH_ROWS]), with_scale, 2):
                return ()
    return _check(problem, with_scale, 10 if len(layout.block) < _ENOUGH_ROWS else 4)


def _check(problem: GaussianProblem, with_scale: bool, probe_count: int) -> tuple[str, ...]:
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
    free_probes = rng.standard_normal(probes.shape) * np.sqrt(weights)
    images = list(problem.covariance_slopes_times(point, probes))
    owners = problem.terms.owners() + problem.residual.owners()
    if with_scale:
        images.append(problem.covariance_times(point, probes))
        owners.append(_RESIDUAL)
    seen = np.array([project(image * np.sqrt(weights)).ravel() for image in images]).T
    lengths = np.linalg.norm(seen, axis=0)
    if (hidden := lengths <= 1e-8 * np.sqrt(probes.size)).any():
        raise FitError(
            f"The data cannot identify {listing(list(dict.fromkeys(np.array(owners)[hidden])))}: the fixed effects "
            "already account for it, or no rows bear on it. Take it out, or take out the fixed term that repeats it."
        )
    _, values, axes = np.linalg.svd(np.linalg.qr(seen / lengths, mode="r"))
    if (rank := int((values > _DEPENDENT).sum())) < len(owners):
        tangled = list(dict.fromkeys(np.array(owners)[np.abs(axes[rank:]).max(axis=0) > 1e-3]))
        if set(tangled) <= set(problem.terms.owners()) and _overlaps(problem, point, free_probes) == len(owners) - rank:
            return (
                f"The variances of {listing(tangled)} overlap: other values give exactly the same fit. "
                "Do not interpret them one by one. No other result depends on which are shown.",
            )
        if _RESIDUAL in tangled:  # rescaling σ alone moves every relative variance
            tangled = _tangled_with_scale(seen / lengths, owners)
        reason = "different values give" if len(tangled) == 1 else "they trade off, and give"
        raise FitError(
            f"The data cannot identify {listing(tangled)}: {reason} exactly the same fit. "
            "Each level needs enough rows, and a random slope a covariate that varies within levels."
        )
    return ()


def _overlaps(problem: GaussianProblem, point: Floats, probes: Floats) -> int:
    """In how many directions θ can move without changing V at all, and so without changing any result.

    A dependence that shows only in the residual space is worse: it leaves the coefficients' covariance open.
    """
    images = problem.covariance_slopes_times(point, probes)[: problem.terms.count]
    columns = (images * np.sqrt(problem.residual.weights)[:, None]).reshape(len(images), -1).T
    values = np.linalg.svd(columns / np.linalg.norm(columns, axis=0), compute_uv=False)
    return len(images) - int((values > _DEPENDENT).sum())


def _tangled_with_scale(columns: Floats, owners: list[str]) -> list[str]:
    """The owners without whose parameters the rest would be identified."""

    def deficiency(keep: list[bool]) -> int:
        return sum(keep) - int((np.linalg.svd(columns[:, keep], compute_uv=False) > _DEPENDENT).sum())

    whole = deficiency([True] * len(owners))
    return [name for name in dict.fromkeys(owners) if deficiency([owner != name for owner in owners]) < whole]

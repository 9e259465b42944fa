"""Díaz-García and González-Farías's outlier test, whose statistic is a Lawley-Hotelling trace."""

from typing import Any

import numpy as np
from scipy import special

from cookscale.arrays import Floats
from cookscale.influence.distance import Distances, add_note
from cookscale.influence.multiplicity import adjusted
from cookscale.models.linear import LinearFit
from cookscale.numerics.segments import Sets, slices

_SIMULATIONS = 200_000
_OVERWHELMING = 1 - 1e-6


def _two_roots(trace: Floats, m: int, v: int) -> Floats:
    """Hotelling's (1951) exact tail, where the smaller dimension is 2."""
    w, rest = trace / (2 + trace), 2 / (2 + trace)
    constant = np.log(np.pi) / 2 + special.gammaln((m + v - 1) / 2) - special.gammaln(m / 2) - special.gammaln(v / 2)
    weight = np.exp(constant + (v - 1) / 2 * np.log(rest / (1 + w)))
    return np.minimum(special.betainc(v, m - 1, rest) + weight * special.betainc((m - 1) / 2, (v + 1) / 2, w**2), 1)


def _simulated(trace: Floats, r: int, k: int, e: int, rng: np.random.Generator) -> Floats:
    traces = np.empty(_SIMULATIONS)
    for part in slices(_SIMULATIONS, r * (e + k)):
        error, signal = (rng.standard_normal((part.stop - part.start, r, size)) for size in (e, k))
        traces[part] = (np.linalg.solve(error @ error.mT, signal) * signal).sum(axis=(1, 2))
    return (1 + _SIMULATIONS - np.searchsorted(np.sort(traces), trace)) / (1 + _SIMULATIONS)


def trace_test(trace: Floats, r: int, k: int, e: int, rng: np.random.Generator) -> tuple[Floats, Floats, str]:
    """For r responses, k rows and e error degrees of freedom: p-values, [F, df1, df2] and a note."""
    no_f = np.full((3, len(trace)), np.nan)
    if min(r, k) == 2:
        p_value = _two_roots(trace, *((k, e) if r == 2 else (r, e + k - r)))
        return p_value, no_f, "the law is Hotelling's exact one, not an F"
    if min(r, k) > 2 and e <= r + 3:
        return _simulated(trace, r, k, e, rng), no_f, "the p-value is approximate, by simulation"
    note, df1 = "", r * k
    if min(r, k) == 1:
        df2 = float(e - r + 1)
        scale = df1 / df2
    else:
        df2 = 4 + (df1 + 2) / ((e + k - r - 1) * (e - 1) / ((e - r - 3) * (e - r)) - 1)
        scale, note = df1 * (df2 - 2) / (df2 * (e - r - 1)), "the p-value is approximate, by McKeon's F"
    return special.fdtrc(df1, df2, trace / scale), np.array(np.broadcast_arrays(trace / scale, df1, df2)), note


def _trace_by_deletion(fit: LinearFit, rows: Floats) -> float:
    residuals = fit.residuals_without(rows) @ np.linalg.inv(fit.response_root).T
    values = np.linalg.svd(residuals, compute_uv=False)
    return float((fit.residual_df / values**2 - 1).sum()) if values[-1] > 1e-13 * values[0] else np.inf


def elliptical_tests(
    fit: LinearFit, sets: Sets, found: Distances, adjust: str, alpha: float, rng: np.random.Generator
) -> dict[str, Any]:
    r, notes = fit.response_count, found.notes
    roots = np.empty((len(sets), r))
    for share in fit.shares(sets):
        roots[share.index] = np.linalg.eigvalsh(share.removed_squares / fit.residual_df).clip(0, 1)
    roots[found.infinite] = np.nan
    error_df = fit.residual_df - sets.sizes
    testable = ~found.infinite & (error_df >= r)
    add_note(notes, ~found.infinite & ~testable, "too few rows are left to estimate the errors' covariance")
    trace = np.where(testable, (roots / np.maximum(1 - roots, 1e-300)).sum(axis=1), np.nan)
    for i in np.flatnonzero(testable & (roots[:, -1] > _OVERWHELMING)):
        trace[i] = _trace_by_deletion(fit, sets[i])
    perfect = np.isinf(trace)
    add_note(notes, perfect, "the other rows are fitted perfectly")
    p_value, f_test = np.where(perfect, 0, np.nan), np.full((3, len(sets)), np.nan)
    for size in np.unique(sets.sizes[testable]).tolist():
        these = testable & ~perfect & (sets.sizes == size)
        p_value[these], f_test[:, these], note = trace_test(trace[these], r, size, fit.residual_df - size, rng)
        if note:
            add_note(notes, these, note)
    p_adjusted = adjusted(p_value, adjust)
    return {
        "dm": fit.residual_df * roots.sum(axis=1),
        "dm_star": error_df * np.where(perfect, np.nan, trace),
        **dict(zip(("statistic", "df1", "df2"), f_test, strict=True)),
        "p_value": p_value,
        "p_adjusted": p_adjusted,
        "flagged": (p_adjusted <= alpha) | found.infinite,
        "note": notes,
    }

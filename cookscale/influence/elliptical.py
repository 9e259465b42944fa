"""Díaz-García and González-Farías's outlier test, whose statistic is a Lawley-Hotelling trace.

Here m rows are tested for r responses, and e = n − p − m degrees of freedom are left for the errors.
"""

from typing import Any

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.influence.distance import Distances
from cookscale.influence.multiplicity import adjusted
from cookscale.influence.notes import Note, add_note
from cookscale.models.linear.fit import LinearFit
from cookscale.numerics import special
from cookscale.numerics.segments import Sets, slices

_SIMULATIONS = 200_000
_OVERWHELMING = 1 - 1e-6  # of the residual squares: subtracting more leaves too few digits
_SINGULAR = 1e-13  # the other rows' least singular value, over their largest


def _two_roots(trace: Floats, m: int, v: int) -> Floats:
    """Hotelling's (1951) exact tail, where the smaller dimension is 2, on m and v degrees of freedom."""
    w, rest = trace / (2 + trace), 2 / (2 + trace)
    constant = np.log(np.pi) / 2 + special.gammaln((m + v - 1) / 2) - special.gammaln(m / 2) - special.gammaln(v / 2)
    weight = np.exp(constant + (v - 1) / 2 * np.log(rest / (1 + w)))
    return np.minimum(special.betainc(v, m - 1, rest) + weight * special.betainc((m - 1) / 2, (v + 1) / 2, w**2), 1)


def _simulated(trace: Floats, r: int, m: int, e: int, rng: np.random.Generator) -> Floats:
    """The tail of tr(E⁻¹H), from draws of the Wishart matrices E on e and H on m degrees of freedom."""
    traces = np.empty(_SIMULATIONS)
    for part in slices(_SIMULATIONS, r * (e + m)):
        error, signal = (rng.standard_normal((part.stop - part.start, r, size)) for size in (e, m))
        traces[part] = (np.linalg.solve(error @ error.mT, signal) * signal).sum(axis=(1, 2))
    return (1 + _SIMULATIONS - np.searchsorted(np.sort(traces), trace)) / (1 + _SIMULATIONS)


def trace_test(trace: Floats, r: int, m: int, e: int, rng: np.random.Generator) -> tuple[Floats, Floats, str]:
    """The traces' p-values, their [F, df1, df2] where the law is an F, and a note.

    One row has the exact F of their Theorem 3, and so has one response. Otherwise the law is the Lawley-Hotelling
    law of their Theorem 4: exact if r or m is 2, else by McKeon's (1974) F, which needs e > r + 3.
    """
    no_f = np.full((3, len(trace)), np.nan)
    if min(r, m) == 2:
        p_value = _two_roots(trace, *((m, e) if r == 2 else (r, e + m - r)))
        return p_value, no_f, Note.HOTELLING_LAW
    if min(r, m) > 2 and e <= r + 3:
        return _simulated(trace, r, m, e, rng), no_f, Note.SIMULATED_P_VALUE
    note, df1 = "", r * m
    if min(r, m) == 1:
        df2 = float(e - r + 1)
        scale = df1 / df2
    else:
        df2 = 4 + (df1 + 2) / ((e + m - r - 1) * (e - 1) / ((e - r - 3) * (e - r)) - 1)
        scale, note = df1 * (df2 - 2) / (df2 * (e - r - 1)), Note.MCKEON_P_VALUE
    return special.fdtrc(df1, df2, trace / scale), np.array(np.broadcast_arrays(trace / scale, df1, df2)), note


def _trace_by_deletion(fit: LinearFit, rows: Integers) -> float:
    """The trace from the other rows' own residuals; infinite if those are singular."""
    residuals = fit.residuals_without(rows) @ np.linalg.inv(fit.scale.response_root).T
    values = np.linalg.svd(residuals, compute_uv=False)
    return float((fit.residual_df / values**2 - 1).sum()) if values[-1] > _SINGULAR * values[0] else np.inf


def elliptical_tests(
    fit: LinearFit, sets: Sets, found: Distances, adjust: str, alpha: float, rng: np.random.Generator
) -> dict[str, Any]:
    """The modified distance of their Theorem 2, (17), and the test that each set's rows have no shift in their mean.

    Deleting a set takes H from the residual sums of squares and products, and leaves E. The `roots` are the
    eigenvalues of (E + H)⁻¹H. `dm` is (n − p) times their sum, and `dm_star` is e times the trace tr(E⁻¹H).
    """
    r, notes = fit.response_count, found.notes
    roots = np.empty((len(sets), r))
    for contribution in fit.contributions(sets):
        roots[contribution.index] = np.linalg.eigvalsh(contribution.removed_squares / fit.residual_df).clip(0, 1)
    roots[found.infinite] = np.nan
    error_df = fit.residual_df - sets.sizes
    testable = ~found.infinite & (error_df >= r)
    add_note(notes, ~found.infinite & ~testable, Note.TOO_FEW_FOR_COVARIANCE)
    trace = np.where(testable, (roots / np.maximum(1 - roots, 1e-300)).sum(axis=1), np.nan)
    for i in np.flatnonzero(testable & (roots[:, -1] > _OVERWHELMING)):
        trace[i] = _trace_by_deletion(fit, sets[i])
    perfect = np.isinf(trace)
    add_note(notes, perfect, Note.OTHERS_FIT_PERFECTLY)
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

"""The contrasts that code a factor's levels, from formulaic, under R's names.

Treatment contrasts from the first level are not here. They are most models' only kind, `columns` writes them without
forming a matrix, and importing formulaic takes a quarter of a second.
"""

from dataclasses import replace

import numpy as np

from cookscale.arrays import Floats
from cookscale.errors import DataError
from cookscale.formula.evaluation.functions.bases import HIGHEST_DEGREE, without_drift
from cookscale.formula.evaluation.values import Coding, Scheme, Value
from cookscale.messages import Messages


def is_plain(factor: Value) -> bool:
    """Whether the factor has treatment contrasts from its first level, named by the levels."""
    return _coding_of(factor) == Coding(Scheme.TREATMENT)


def contrast_count(factor: Value) -> int:
    """A stored matrix may have fewer columns than the levels allow."""
    stored = _coding_of(factor).stored
    return len(stored.names) if stored and stored.names else len(factor.levels) - 1


def without_misfit_contrasts(label: str, value: Value, messages: Messages) -> Value:
    """As in R, a stored matrix goes when one of its levels does."""
    if not (value.coding and value.coding.stored) or value.coding.stored.levels == value.levels:
        return value
    messages.warn(f"The contrasts saved with {label} are for other levels than those in use, so it has the default.")
    return replace(value, coding=None)


def contrast_matrix(label: str, factor: Value) -> tuple[Floats, list[str]]:
    """(k, k - 1) for the k levels in use, and what each column adds to the factor's label."""
    coding, levels = _coding_of(factor), factor.levels
    if stored := coding.stored:
        if stored.matrix is None:
            raise DataError(
                f"{label} was saved with the contrasts {stored.function}, which only R can compute. "
                f"Save them as a matrix, or choose others, as in C({label}, contr.sum)."
            )
        return stored.matrix, list(stored.names)

    from formulaic.transforms import contrasts

    if coding.scheme is Scheme.POLYNOMIAL and len(levels) > HIGHEST_DEGREE + 1:
        raise DataError(
            f"{label} has {len(levels):,} ordered levels, "
            f"over the limit of {HIGHEST_DEGREE + 1} for polynomial contrasts."
        )
    if coding.base is not None and coding.base not in levels:
        raise DataError(f"In {label}, the reference level '{coding.base}' is in none of the rows in use.")
    numbers = list(range(1, len(levels) + 1))
    scores = np.linspace(-1, 1, len(levels))
    scheme = {
        Scheme.TREATMENT: contrasts.TreatmentContrasts(1 if coding.base is None else levels.index(coding.base) + 1),
        Scheme.LAST_AS_REFERENCE: contrasts.SASContrasts(),
        Scheme.SUM: contrasts.SumContrasts(),
        Scheme.HELMERT: contrasts.HelmertContrasts(),
        Scheme.DIFFERENCES: contrasts.DiffContrasts(),
        Scheme.POLYNOMIAL: contrasts.PolyContrasts(scores.tolist()),
    }[coding.scheme]
    frame = scheme.get_coding_matrix(numbers)
    matrix = frame.to_numpy(dtype=float)

    # formulaic names every column after a level. R does so only for some schemes.
    titles = [str(number) for number in numbers] if coding.is_numbered else list(levels)
    match coding.scheme:
        case Scheme.POLYNOMIAL:
            return without_drift(matrix, scores), list(frame.columns)
        case Scheme.SUM | Scheme.HELMERT:
            return matrix, [str(number) for number in numbers[:-1]]
        case Scheme.DIFFERENCES:
            return matrix, [f"{later}-{earlier}" for earlier, later in zip(titles, titles[1:], strict=False)]
    return matrix, [titles[number - 1] for number in frame.columns]


def _coding_of(factor: Value) -> Coding:
    return factor.coding or Coding(Scheme.POLYNOMIAL if factor.ordered else Scheme.TREATMENT)

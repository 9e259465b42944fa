"""The fit without the units that stand apart."""

from dataclasses import dataclass

import numpy as np

from cookscale.arrays import Integers
from cookscale.errors import FitError
from cookscale.inference.estimands import Target
from cookscale.models.core.fit import Fit
from cookscale.numerics.segments import Sets
from cookscale.study.study import Study


@dataclass(frozen=True)
class Core:
    apart: Integers  # the units that were left out
    rows: Integers  # of the full fit
    fit: Fit
    units: Sets  # the others, by their places in `rows`
    target: Target  # what is measured, as far as these rows can estimate it


def core_of(study: Study, apart: Integers) -> Core:
    full, units, target = study.fit, study.selection.units, study.target
    everything = np.arange(full.row_count)
    if not len(apart):
        return Core(apart, everything, full, units, target)
    rows = np.delete(everything, units.take(apart).rows)
    fit = full.model.take(rows).fit(full)
    known = fit.can_estimate(target.combinations, full)
    if not known.any():
        raise FitError("Nothing that is measured can be estimated without the sets that stand apart.")
    names = tuple(name for name, kept in zip(target.names, known, strict=True) if kept)
    others = units.take(np.delete(np.arange(len(units)), apart))
    return Core(
        apart,
        rows,
        fit,
        Sets(np.searchsorted(rows, others.rows), others.starts),
        Target.of(fit, names, fit.restate(target.combinations[:, known], full)),
    )

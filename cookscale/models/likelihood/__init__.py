"""Models that are fitted by one generic maximum likelihood.

A *law* gives a row's log density in its linear predictors and its shapes, such as a scale or thresholds. A *surface*
is the log-likelihood of some rows: independent ones, with random effects, or given their strata's totals. The search,
the limits under separation, deletion, robust errors and the bootstrap know only of surfaces.

A *point* (d,) has the coordinates of each predictor in columns of unit mean square, then the shapes, then the θ of any
random effects.
"""

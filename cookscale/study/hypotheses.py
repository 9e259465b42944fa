"""Which coefficients are tested together."""

import numpy as np

from cookscale.formula import parameter_columns
from cookscale.inference.joint import Hypothesis
from cookscale.study.study import Study


def hypotheses_of(study: Study) -> list[Hypothesis]:
    """One for each term, as far as --params names it; or one for all the contrasts or comparisons."""
    request, design, fit = study.request, study.design, study.fit
    if request.contrast or design.comparisons:
        target = study.target
        # Contrasts may depend on one another, as A − B, B − C and A − C do.
        is_independent = target.basis.shape[1] == len(target.names)
        combinations = target.combinations if is_independent else fit.combinations_along(target.basis)
        name = (
            design.comparisons.column
            if design.comparisons
            else target.names[0]
            if len(target.names) == 1
            else "all contrasts"
        )
        return [Hypothesis(name, combinations)]

    named = set(parameter_columns(request.params, design) if request.params else range(len(design.names)))
    hypotheses = []
    for term, columns in design.terms.items():
        chosen = tuple(j for j in columns if j in named)
        if chosen and (term != "(Intercept)" or request.params or len(design.terms) == 1):
            name = term if chosen == columns else ", ".join(design.names[j] for j in chosen)
            hypotheses.append(Hypothesis(name, np.eye(fit.rank)[:, np.isin(fit.kept, chosen)], chosen))
    return hypotheses

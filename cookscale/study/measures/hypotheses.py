"""Which coefficients are tested together."""

import numpy as np

from cookscale.inference.estimands import Coefficients
from cookscale.inference.joint import Hypothesis
from cookscale.models.core.fit import combinations_along
from cookscale.study.study import Study


def hypotheses_of(study: Study) -> list[Hypothesis]:
    """One for each term, as far as --params names it; or one for all the contrasts or comparisons."""
    estimand, design, fit = study.estimand, study.design, study.fit
    if not isinstance(estimand, Coefficients):
        target = study.target
        # Contrasts may depend on one another, as A − B, B − C and A − C do.
        is_independent = target.basis.shape[1] == len(target.names)
        combinations = target.combinations if is_independent else combinations_along(fit, target.basis)
        name = target.names[0] if len(target.names) == 1 else "all contrasts"
        name = design.comparisons.column if design.comparisons else name
        return [Hypothesis(name, combinations, curved=target if target.curved else None)]

    named, parameters = set(estimand.places), study.parameters
    hypotheses = []
    for term, columns in parameters.terms.items():
        chosen = tuple(j for j in columns if j in named)
        if chosen and (term != "(Intercept)" or study.narrows or len(parameters.terms) == 1):
            name = term if chosen == columns else ", ".join(parameters.names[j] for j in chosen)
            hypotheses.append(Hypothesis(name, np.eye(fit.rank)[:, np.isin(fit.kept, chosen)], chosen))
    return hypotheses

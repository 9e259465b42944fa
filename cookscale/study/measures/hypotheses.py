"""Which coefficients are tested together, and beside which others."""

from functools import partial

import numpy as np

from cookscale.arrays import Floats, Integers
from cookscale.errors import UsageError
from cookscale.formula import parameter_columns
from cookscale.formula.coefficients.sum_coded import sum_coded
from cookscale.formula.matrix.columns import INTERCEPT
from cookscale.inference.estimands import Coefficients
from cookscale.inference.joint import Hypothesis
from cookscale.study.study import Study

_DEFAULT_TYPE = 2


def type_of_tests(study: Study) -> int:
    return study.request.type or _DEFAULT_TYPE


def type_name(study: Study) -> str:
    return f"type {'I' * type_of_tests(study)}"


def method_of_tests(study: Study, hypotheses: list[Hypothesis]) -> dict[str, int]:
    """What `method` says of them. Only whole terms have a type."""
    has_terms = any(each.columns and each.name in study.parameters.terms for each in hypotheses)
    return {"type": type_of_tests(study)} if has_terms else {}


def hypotheses_of(study: Study) -> list[Hypothesis]:
    """One for each term, as far as --params names it; or one for all the contrasts or comparisons."""
    estimand, parameters = study.estimand, study.parameters
    if not isinstance(estimand, Coefficients):
        return [_of_contrasts(study)]
    named, hypotheses = set(estimand.places), []
    for term, columns in parameters.terms.items():
        chosen = tuple(j for j in columns if j in named)
        if chosen and (not term.endswith(INTERCEPT) or study.narrows or len(parameters.terms) == 1):
            if chosen == columns:
                hypotheses.append(hypothesis_of_term(study, term))
            else:
                hypotheses.append(Hypothesis.of_term(", ".join(parameters.names[j] for j in chosen), study.fit, chosen))
    return hypotheses


def hypothesis_of_term(study: Study, term: str) -> Hypothesis:
    """Type I is without the later terms, type II without those that contain it, and type III beside all."""
    fit, terms, kind = study.fit, study.parameters.terms, type_of_tests(study)
    if kind == 3 and (term in study.design.terms or term in containing_terms(study)):
        return Hypothesis.of_averages(
            term, fit, terms[term], partial(_sum_coded, study, term), np.arange(fit.row_count)
        )
    absent = containing_terms(study).get(term, []) if kind == 2 else []
    if kind == 1:
        later = list(terms)[list(terms).index(term) + 1 :]
        absent = [other for other in later if _predictor(study, other) == _predictor(study, term)]
    if study.request.test == "lr" and (
        infinite := [other for other in absent if set(terms[other]) & set(study.infinite)]
    ):
        raise UsageError(
            f"The likelihood ratio of {term} compares models without {infinite[0]}, and those need the rows that it "
            f"separates, which were left out. Take {infinite[0]} out of the formula."
        )
    return Hypothesis.of_term(term, fit, terms[term], tuple(j for other in absent for j in terms[other]))


def containing_terms(study: Study) -> dict[str, list[str]]:
    """For each term that lies in an interaction, those interactions."""
    variables = {term: set(term.split(":")) for term in study.parameters.terms}
    if fixed := study.design.fixed:  # a variable's own label may have a colon
        variables |= {":".join(parts): set(parts) for parts in fixed.terms.terms}
    found: dict[str, list[str]] = {}
    for other in filter(lambda term: len(variables[term]) > 1, study.parameters.terms):
        for term in study.parameters.terms:
            if variables[term] < variables[other] and _predictor(study, term) == _predictor(study, other):
                found.setdefault(term, []).append(other)
    return {term: found[term] for term in study.parameters.terms if term in found}


def judged_by_their_tests(study: Study) -> list[str]:
    """The measured terms that lie in an interaction, unless `--params` names their coefficients.

    Those coefficients are effects where the other variables are coded 0, such as a slope in the year 0.
    """
    estimand, parameters, params = study.estimand, study.parameters, study.request.params
    if not isinstance(estimand, Coefficients):
        return []
    listed, as_terms = {parameters.names[j]: j for j in parameters.listed}, dict.fromkeys(parameters.terms, (-1,))
    named = parameter_columns(params, listed, as_terms, study.design.response.names) if params else []
    unnamed = set(estimand.places).difference(named)
    return [term for term in containing_terms(study) if unnamed.issuperset(parameters.terms[term])]


def _predictor(study: Study, term: str) -> str:
    """The prefix of a term that is not the formula's own, as zero in zero:x."""
    return "" if term in study.design.terms else term.partition(":")[0]


def _sum_coded(study: Study, term: str, rows: Integers) -> Floats:
    """(P, q). A model with a set of coefficients for each category has the term's effects in each."""
    if term not in study.design.terms:
        raise UsageError(f"--type 3 cannot test {term}, which is not a term of the formula. Use --type 2.")
    return study.parameters.weights_of(sum_coded(study.design, term, rows))


def _of_contrasts(study: Study) -> Hypothesis:
    target, design = study.target, study.design
    name = target.names[0] if len(target.names) == 1 else "all contrasts"
    name = design.comparisons.column if design.comparisons else name
    return Hypothesis.of_quantities(name, target)

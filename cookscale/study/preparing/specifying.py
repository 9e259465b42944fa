"""From the formula and the options to a model. All of it is checked before any data are read."""

from dataclasses import dataclass, replace
from typing import Generic

from cookscale.data.r.model import RModel
from cookscale.errors import UsageError
from cookscale.formula import Expression, Formula, Structure, parse_expression, parse_formula, parse_structure
from cookscale.formula.reading import with_zero_part
from cookscale.formula.syntax.stepwise import refuse_several
from cookscale.inference.sandwich.kinds import Vcov
from cookscale.models.core.specification import Specification
from cookscale.models.families import family_named
from cookscale.options.request import Request
from cookscale.study.job import AnyRequest, Job
from cookscale.study.preparing.imputations import check_imputation
from cookscale.study.preparing.sampling import check_sampling
from cookscale.study.preparing.standard_errors import chosen_kind


@dataclass(frozen=True)
class Specified(Generic[AnyRequest]):
    """A job whose formula and options have been parsed."""

    job: Job[AnyRequest]
    formula: Formula
    specification: Specification
    subset: Expression | None

    def structure_columns(self) -> tuple[list[str], list[str]]:
        """The columns of the errors' structure: those of numbers, and those of labels."""
        numbers: list[str] = []
        labels: list[str] = []
        for structure in filter(None, (self.specification.correlation, self.specification.variance)):
            labels += structure.group
            (labels if structure.kind in ("ident", "un", "ar1") else numbers).extend(structure.covariates)
        return numbers, labels


def specify(job: Job[AnyRequest]) -> Specified[AnyRequest]:
    if not isinstance(job.formula, str):
        raise UsageError(f"The formula must be text such as 'y ~ x', not {type(job.formula).__name__}.")
    refuse_several(job.formula, job.command.name)
    request, formula = job.request, parse_formula(job.formula)
    formula = replace(formula, is_parametric=formula.is_survival and request.family is not None)
    zero_option = "--zero" if request.zero is not None else "--hurdle" if request.hurdle is not None else None
    if zero_option:
        formula = with_zero_part(formula, request.zero or request.hurdle or "", zero_option)
    specification = Specification(
        family_named(request.family or "gaussian", request.link),
        request.ml,
        *_structures(request, formula),
        request.quadrature,
        request.known_variance,
        formula.is_survival and not formula.is_parametric,
        robust_errors=chosen_kind(request) is not Vcov.CLASSICAL,
        test=request.test,
        tau=request.tau,
        ties=request.ties,
        imputation=request.imputation,
        censored=formula.is_parametric,
        conditional=formula.has_strata and not formula.is_survival,
        zero_option=zero_option,
        observed_curvature=isinstance(job.data, RModel) and job.data.observed_curvature,
    )
    _check_command(job, formula, specification)
    check_sampling(request, formula, specification)
    specification.check_formula(formula)
    check_imputation(request, specification)
    subset = parse_expression(request.subset, "--subset") if request.subset else None
    return Specified(job, formula, specification, subset)


def _structures(request: Request, formula: Formula) -> tuple[Structure | None, Structure | None]:
    """The errors' correlation and variance, from the options or from a covariance term."""
    correlation = parse_structure(request.correlation, "--correlation") if request.correlation else None
    variance = parse_structure(request.variance, "--variance") if request.variance else None
    if not (term := formula.repeated):
        return correlation, variance
    if correlation or (variance and term.variance):
        option = "correlation" if correlation else "variance"
        raise UsageError(f"{term.text} in the formula already gives the errors' {option}. Leave out --{option}.")
    if formula.is_survival or request.family not in (None, "gaussian") or request.known_variance:
        raise UsageError(f"{term.text} is read as mmrm's covariance of the errors, which needs a linear model.")
    return term.correlation, term.variance or variance


def _check_command(job: Job, formula: Formula, specification: Specification) -> None:
    request, only, family = job.request, job.command.only_model, specification.family
    if only and formula.has_random:
        raise UsageError(f"{request.command} cannot take random effects. For a mixed model use cscd.")
    if only and (beyond := specification.beyond_regression(formula)):
        raise UsageError(f"{request.command} cannot take {beyond[0]}. Use {beyond[1]}.")
    if only and (family.name, family.link.name) != (only.family, only.link):
        raise UsageError(f"{request.command} is for the {only.family} family with the {only.link} link. Use cscd.")
    is_linear = specification.is_gaussian and not (formula.has_random or specification.has_structure)
    if request.exact and not request.deletes and not is_linear:
        raise UsageError(
            "--exact applies to deletions. Give fit --drop, --by or --rows; its deletions are always exact."
        )

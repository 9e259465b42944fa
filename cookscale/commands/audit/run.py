"""Audit each claim by each unit. `details` holds the `ModelAudit`."""

from dataclasses import replace

import numpy as np

from cookscale.commands.audit import AuditRequest
from cookscale.commands.audit.checks.claims import (
    Claim,
    JointClaim,
    called,
    claims_of,
    quantity_of,
    tested_by,
)
from cookscale.commands.audit.checks.deletions import without_each
from cookscale.commands.audit.checks.fewest import changes_significance, fit_without, overturnings, with_fatal_sets
from cookscale.commands.audit.checks.jackknife import error_check, shares_of, spread_of
from cookscale.commands.audit.checks.noted import leading_sets, with_noted_sets
from cookscale.commands.audit.checks.refits import separating_sets, unsound_refits
from cookscale.commands.audit.checks.units import studies_by_unit, unit_of
from cookscale.commands.audit.checks.verdict import verdict_of
from cookscale.commands.audit.figure.pictures import pictures_of
from cookscale.commands.audit.results import ClaimAudit, ClaimFit, Deletions, ModelAudit, Overturning, Ruling, Unit
from cookscale.commands.audit.sentences import sentences_of
from cookscale.commands.audit.table import columns_of, facts_of
from cookscale.errors import UsageError
from cookscale.inference.estimands import Coefficients, Target
from cookscale.models.deletion.subfits import Subfit
from cookscale.numerics.segments import Sets
from cookscale.study.findings import Findings
from cookscale.study.reporting.assembly import findings_from
from cookscale.study.reporting.first_stage import first_stage_f_without, first_stage_tests
from cookscale.study.reporting.weak_errors import warn_of_weak_errors
from cookscale.study.study import Study
from cookscale.study.verdicts.answers import FollowUp, Verdicts
from cookscale.study.verdicts.model_check import robust_errors


def analyse(study: Study[AuditRequest], name: str | int = 1) -> Findings:
    """`name` is the model's, in the table."""
    request = study.request
    if request.type and study.narrows:
        raise UsageError("--type says how terms are tested, and what you named is tested by its own estimate.")
    studies = studies_by_unit(study)
    units, apart = zip(*map(unit_of, studies), strict=True)
    by_claim = list(zip(*map(_audits, studies, units), strict=True))
    audit = ModelAudit(name, study.scale, tuple(line for lines in by_claim for line in lines))

    ranks = np.array([line.verdict.rank for line in audit.lines])
    foremost = [
        own.selection.sets[leading_sets(line)[0]]
        for lines in by_claim
        for own, line in zip(studies, lines, strict=True)
    ]
    method = {
        "deletion": "first-order" if any(line.screened for line in audit.lines) else "exact",
        "alpha": request.alpha,
        "seed": request.seed,
        "units": [unit.name for unit in units],
        "claims": [facts_of(line) for line in audit.lines],
    }
    # Weak errors are warned of for the claims alone. The table is not of the sets, so no copy is left out of it.
    narrowed, claims = claims_of(studies[0])
    _warn_for_terms(narrowed, claims)
    described = replace(narrowed, selection=replace(studies[0].selection, listed=None))
    return findings_from(
        described,
        columns_of(audit),
        method,
        line_sets=Sets.of_lists(foremost),
        details=audit,
        verdicts=replace(Verdicts.none("the table of the audit has it"), apart=apart[0]),
        set_ranks=np.argsort(np.argsort(ranks, kind="stable")),
        below_a_limit=bool(request.fail_on and ranks.min() <= Ruling(request.fail_on).rank),
    )


def _warn_for_terms(study: Study[AuditRequest], claims: list[Claim]) -> None:
    """A study that is narrowed to the estimates no longer measures the coefficients of the joint tests."""
    columns = {j for claim in claims if isinstance(claim, JointClaim) for j in claim.hypothesis.columns}
    if study.narrows and (kept := sorted(columns & set(study.fit.kept.tolist()))):
        target = Target.of(study.fit, Coefficients.of(study.parameters, kept))
        warn_of_weak_errors(study.covariance, target, study.messages)


def _audits(whole: Study[AuditRequest], unit: Unit) -> list[ClaimAudit]:
    """Of every claim, by the study's unit."""
    study, claims = claims_of(whole)
    spreads = [spread_of(study, claim) for claim in claims]
    shares = [shares_of(study, claim, found) for claim, found in zip(claims, spreads, strict=True)]
    deletions = without_each(study, claims, spreads, [np.nan_to_num(each) for each in shares], unit.apart)
    fewest = overturnings(study, claims, [each for each, _ in deletions])
    first_stages = first_stage_f_without(study.covariance, study.selection.sets, study.workers)
    weakest = None if first_stages is None or np.isnan(first_stages).all() else int(np.nanargmin(first_stages))
    strengths = [test["statistic"] for test in first_stage_tests(study.covariance, study.messages)]
    rest = fit_without(whole, unit.apart) if unit.apart else None  # the search may have left it with `whole`

    lines = []
    for i, (claim, (each, changes)) in enumerate(zip(claims, deletions, strict=True)):
        without_apart = _without_those_apart(claim, unit, each, rest)
        line = ClaimAudit(
            term=claim.term,
            quantity=quantity_of(whole, claim),
            called=called(whole, claim),
            tested_by=tested_by(claim),
            df_term=changes.shape[1],
            null=claim.null,
            unit=unit,
            alpha=claim.alpha,
            full=claim.full,
            each=each,
            shares=shares[i],
            errors=error_check(study, claim, changes, spreads[i].weights),
            without_apart=without_apart,
            overturning=with_fatal_sets(study, claim, _or_those_apart(fewest[i], claim, unit, without_apart)),
            first_stage_f=min(filter(None, strengths), default=np.nan),
            min_first_stage_f=np.nan if first_stages is None or weakest is None else float(first_stages[weakest]),
            weakest_first_stage=weakest,
            is_of_a_latent_mean=bool(study.request.marginal) and study.specification.has_latent_mean,
            apart_reverse_a_term=bool(isinstance(claim, JointClaim) and rest and claim.is_reversed_in(rest)),
            apart_take_a_level=bool(
                isinstance(claim, JointClaim) and rest and not rest.can_estimate(claim.target.combinations).all()
            ),
        )
        line = replace(
            line,
            verdict=verdict_of(line),
            separating=separating_sets(whole, line),
            unsound=unsound_refits(whole, claim, line),
        )
        line = replace(line, sentences=sentences_of(line, study.scale))
        if study.job.wanted.verdicts or study.job.wanted.figure:
            line = with_noted_sets(study, claim, line)
        lines.append(replace(line, safer=_safer(whole)) if line.verdict is Ruling.ERRORS_TOO_SMALL else line)
    if study.job.wanted.figure:
        return [replace(line, why=why) for line, why in zip(lines, pictures_of(study, claims, lines), strict=True)]
    return lines


def _without_those_apart(claim: Claim, unit: Unit, each: Deletions, rest: Subfit | None) -> ClaimFit | None:
    if rest:
        return claim.in_subfit(rest)
    if len(unit.apart) == 1:  # after a perfect fit there is still an estimate
        return ClaimFit(estimate=each[unit.apart[0]].estimate)
    return ClaimFit() if unit.apart else None


def _safer(study: Study[AuditRequest]) -> FollowUp | None:
    found = robust_errors(study, [*filter(None, [study.selection.grouping]), *study.groupings])
    if found is None or all(getattr(study.request, name) == value for name, value in found.options.items()):
        return None
    return replace(found, command=study.request.command)


def _or_those_apart(
    found: Overturning | None, claim: Claim, unit: Unit, without: ClaimFit | None
) -> Overturning | None:
    """They may be fewer, as when they hide a result of the other sign, which the search does not look for."""
    if not (found and without and changes_significance(claim, without.p_value)):
        return found
    if found.members and len(found.members) <= len(unit.apart):
        return found
    return Overturning(found.most, unit.apart, without)

"""An audit as the lines of its table, and as the plain values that JSON holds beside it."""

import csv
import io
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from cookscale.commands.audit.checks.verdict import needed_sets
from cookscale.commands.audit.results import ClaimAudit, ClaimFit, ModelAudit
from cookscale.commands.audit.sentences import Nouns
from cookscale.errors import counted

_WORDS = ("model", "term", "unit", "min_set", "max_set", "apart", "overturn_members", "verdict", "note")


def columns_of(audit: ModelAudit) -> dict[str, Any]:
    rows = [{"model": audit.name, **_row(line)} for line in audit.lines]
    return {name: np.array([row[name] for row in rows], object if name in _WORDS else None) for name in rows[0]}


def _row(line: ClaimAudit) -> dict[str, Any]:
    full, each, unit, fewest = line.full, line.each, line.unit, line.overturning
    ends, p_ends, apart = each.extremes(each.estimate), each.extremes(each.p_value), line.without_apart or ClaimFit()
    members = fewest.members if fewest else ()
    return {
        "term": line.term,
        "unit": unit.name,
        "sets": len(unit),
        **{name: getattr(full, name) for name in ("estimate", "std_error", "p_value", "conf_low", "conf_high")},
        "min_estimate": each.estimate[ends[0]] if ends else math.nan,
        "min_set": unit.named(ends)[0] if ends else None,
        "max_estimate": each.estimate[ends[1]] if ends else math.nan,
        "max_set": unit.named(ends)[1] if ends else None,
        "min_p": each.p_value[p_ends[0]] if p_ends else math.nan,
        "max_p": each.p_value[p_ends[1]] if p_ends else math.nan,
        "flips": int(each.flips.sum()),
        "jackknife_std_error": line.errors.std_error,
        "jackknife_p": line.errors.p_value,
        "effective_sets": line.errors.effective_sets,
        "apart": _comma_list(unit.named(unit.apart)),
        "estimate_without_apart": apart.estimate,
        "p_without_apart": apart.p_value,
        "overturn_size": len(members) or math.nan,
        "overturn_members": _comma_list(unit.named(members)),
        "min_first_stage_f": line.min_first_stage_f,
        "verdict": line.verdict.value,
        "note": "; ".join(notes_of(line)),
    }


def _comma_list(labels: list[Any]) -> str:
    """As --drop reads it."""
    text = io.StringIO()
    csv.writer(text).writerow(labels)
    return text.getvalue().removesuffix("\r\n")


def notes_of(line: ClaimAudit) -> Iterator[str]:
    """Why a cell is empty, and which checks were screened or not made."""
    unit, nouns, fewest = line.unit, Nouns(line.unit), line.overturning
    if line.is_joint:
        yield f"a test of the term on {line.df_term} df, so no estimate"
    elif line.quantity != line.term:
        yield f"the estimate is of {line.quantity}"
    if not line.full.is_tested:
        yield "no test, as with too few clusters, so no checks of one"
    yield from limits_of(line)
    if needed := needed_sets(line):
        yield f"no test without {nouns.named(needed, 'or')}, so no search for the fewest"
    if line.full.is_tested and math.isnan(line.errors.ratio):
        is_lost = np.isnan(line.each.move).any()
        yield "no jackknife, since " + ("a deletion loses an estimate" if is_lost else f"no {nouns.one} bears on it")
    elif line.full.is_tested and math.isnan(line.errors.p_value):
        yield f"too few {nouns.many} for the jackknife's test"
    if unit.apart_was_sought and not unit.apart:
        yield "none was found to stand apart" if unit.apart_limit else "none stands apart"
    elif line.without_apart and not line.without_apart.is_tested:
        yield "no test without those that stand apart"
    for places, source in line.unsound.items():
        deleted = f" without {nouns.named(sorted(places))}" if places else ""
        yield f"it needs a single {source}{deleted}, so that p-value cannot be trusted"
    if line.is_reversed_by_the_fewest:
        yield "without the fewest it is significant with the other sign"
    if fewest and fewest.fatal:
        lost = "test" if line.is_joint else "estimate"
        deleted = nouns.members(fewest.fatal) if unit.has_copies else nouns.named(fewest.fatal)
        yield f"no {lost} without {deleted} together, and the fewest count only sets that leave one"
    elif fewest and not fewest.members:
        yield f"no {fewest.most:,} or fewer were found to change its significance"


def limits_of(line: ClaimAudit) -> Iterator[str]:
    """The checks that were screened, or not made in full."""
    unit, nouns = line.unit, Nouns(line.unit)
    if line.screened:
        yield f"{line.screened:,} of {counted(len(unit), 'deletion')} are first-order, and --exact refits all"
    if len(failed := np.flatnonzero(line.each.unconverged)):
        yield f"the refit did not converge without {nouns.named(failed, 'or')}"
    if unit.apart_limit:
        how = "a screen" if unit.apart_was_sought else "not made"
        yield f"the search for {nouns.many} that stand apart was {how}, because {unit.apart_limit}"
    if line.errors.is_stratified:
        yield "the jackknife is within the sampling strata"
    if line.errors.unseen:
        yield f"the jackknife takes {line.errors.unseen:.0%} of the variance from the model, as no {nouns.one} shows it"


def facts_of(line: ClaimAudit) -> dict[str, Any]:
    sets = [
        {
            "set": line.unit.named([noted.place])[0],
            "size": int(line.unit.sizes[noted.place]),
            "events": noted.events,
            "share": _number(line.shares[noted.place]),
            "cscd1": _number(noted.cscd1),
            "estimate_without": _number(line.each.estimate[noted.place]),
            "p_value_without": _number(line.each.p_value[noted.place]),
            "flips": bool(line.each.flips[noted.place]),
            "apart": noted.place in line.unit.apart,
            "values": [{"column": name, "value": value} for name, value in noted.values.items()],
        }
        for noted in line.noted
    ]
    return {
        "term": line.term,
        "unit": line.unit.name,
        "verdict": line.verdict.value or None,
        "sentences": list(line.sentences),
        "variance_ratio": _number(line.errors.ratio),
        "not_refitted": line.screened,
        "sets": sets,
    }


def _number(value: float) -> float | None:
    return None if math.isnan(value) else float(value)

"""The table of `overturn --joint`: a row for each term, with the columns of the usual table."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cookscale.commands.overturn import OverturnRequest
from cookscale.commands.overturn.columns import LineNote
from cookscale.commands.overturn.details import Comparison, Line, OverturnDetails, Reversal, several
from cookscale.inference.joint import Hypothesis
from cookscale.influence.overturn.goals import Goal
from cookscale.influence.overturn.problem import NO_UNITS
from cookscale.influence.overturn.terms import TermOverturn, fewest_for_a_term
from cookscale.numerics.segments import Sets
from cookscale.options.kinds import CommaList
from cookscale.study.findings import Findings
from cookscale.study.measures.hypotheses import hypotheses_of, method_of_tests
from cookscale.study.reporting.assembly import findings_from
from cookscale.study.reporting.first_stage import add_first_stage
from cookscale.study.study import Study
from cookscale.study.verdicts.answers import FollowUp

_COUNTS = ("size", "rows", "lower_bound", "typical_size")
_COLUMNS = (
    *("term", "goal", "size", "share", "rows", "lower_bound", "typical_size", "p_few"),
    *(f"{name}{which}" for which in ("", "_without") for name in ("estimate", "std_error", "p_value")),
    *("members", "note", "statistic", "df_term", "statistic_without"),
)


def joint_findings(study: Study[OverturnRequest], most: int, most_in_command: int) -> Findings:
    request, units, hypotheses = study.request, study.selection.units, hypotheses_of(study)
    found = [_row(study, each, response, most) for response in range(len(study.responses)) for each in hypotheses]
    table = pd.DataFrame([row for row, _, _ in found], columns=list(_COLUMNS))
    table["term"] = study.terms(tuple(each.name for each in hypotheses))
    columns: dict[str, Any] = {
        name: table[name].astype("Int64").array
        if name in _COUNTS
        else table[name].to_numpy(object if name in ("term", "goal", "members", "note") else float, copy=True)
        for name in _COLUMNS
    }
    lines = tuple(line for _, line, _ in found)
    line_sets = units.unions(Sets.of_lists([NO_UNITS if each.members is None else each.members for *_, each in found]))
    add_first_stage(study, columns, line_sets)
    sizes = np.array([len(line.members) or np.inf for line in lines])
    order = np.argsort(sizes, kind="stable")
    options = request.carried() | {"joint": True, "drop": lines[order[0]].members}
    options |= {"type": request.type} if request.type else {}
    follow_up = FollowUp("fit", study.job.formula, options) if sizes.min() <= most_in_command else None
    method = {"deletion": "exact", "alpha": request.alpha, "units": len(units), "most": most}
    return findings_from(
        replace(study, selection=replace(study.selection, listed=None)),
        columns,
        method | method_of_tests(study, hypotheses),
        line_sets=line_sets,
        details=OverturnDetails(lines, Comparison.NONE, follow_up, ()),
        set_ranks=np.argsort(order),
        below_a_limit=bool(request.fail_below and sizes.min() < request.fail_below.of(len(units))),
    )


def _row(
    study: Study[OverturnRequest], hypothesis: Hypothesis, response: int, most: int
) -> tuple[dict[str, Any], Line, TermOverturn]:
    selection, alpha = study.selection, study.request.alpha
    row: dict[str, Any] = {"goal": Goal.SIGNIFICANCE.value, "members": "", "note": "it has no test with all the data"}
    full = hypothesis.test(study.covariance) if hypothesis.size else None
    if full is None or np.isnan(full.p_value[response]):
        return row, Line(None), TermOverturn(None, None, 0)
    change = Reversal.LOSES_SIGNIFICANCE if full.p_value[response] <= alpha else Reversal.GAINS_SIGNIFICANCE
    found = fewest_for_a_term(study.covariance, hypothesis, selection.units, alpha, most, study.workers, response)
    row |= {name: getattr(full, name)[response] for name in ("p_value", "statistic", "df_term")}
    row["lower_bound"] = found.lower_bound
    if found.members is None or found.found is None:
        note = LineNote.NONE_EXISTS if found.lower_bound > most else LineNote.NONE_FOUND
        row["note"] = note.format(most=several(most, selection.unit, selection.grouping is not None))
        return row, Line(change), found
    labels = tuple(map(str, selection.unit_labels[found.members].tolist()))
    row |= {
        "size": len(labels),
        "share": len(labels) / len(selection.units),
        "rows": selection.units.sizes[found.members].sum(),
        "p_value_without": found.found.p_value[response],
        "statistic_without": found.found.statistic[response],
        "members": CommaList().written(labels)[0],
        "note": "a joint test has no estimate, typical_size or p_few",
    }
    return row, Line(change, labels), found

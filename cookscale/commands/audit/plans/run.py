"""Join the audits of a plan's models."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cookscale.commands.audit.results import ClaimAudit
from cookscale.study.findings import Findings, Part

FAILED = "failed"
_COUNTS = ("sets", "flips")


def joined(parts: Sequence[Part]) -> dict[str, Any]:
    """The table of them all, with each model's estimates on its own scale, and what ranks its lines."""
    table = pd.concat(map(_table, parts), ignore_index=True)
    own = next(part.findings for part in parts if part.findings)
    shown = tuple(dict.fromkeys(name for part in parts if part.findings for name in part.findings.shown))
    table = table[[*(name for name in own.table if name not in shown), *shown]]
    table = table.astype({name: "Int64" for name in _COUNTS if table[name].isna().any()})
    table = table.fillna({name: "" for name in shown if table[name].dtype.kind != "f"})
    ranks = [-1 if line is None else line.verdict.rank for part in parts for line in _lines(part)]
    places = np.argsort(np.argsort(ranks, kind="stable")) - ranks.count(-1)  # no --top leaves out a failure
    return {"table": table, "shown": shown, "set_ranks": places}


def _table(part: Part) -> pd.DataFrame:
    if part.findings is None:
        table = pd.DataFrame({"verdict": [FAILED], "note": [part.error]})
    else:
        table = part.findings.scale.reported_table(part.findings.table)
    return table.assign(model=np.full(len(table), part.name, object))


def _lines(part: Part) -> Sequence[ClaimAudit | None]:
    """One for each line that it has in the table."""
    return part.findings.details.lines if part.findings else [None]


def listed_parts(findings: Findings) -> list[Part]:
    """Each model, with the lines that --top keeps. The audit of one model is its own only part."""
    assert findings.set_ranks is not None
    kept = iter((findings.set_ranks < (findings.request.top or np.inf)).tolist())
    listed = []
    for part in findings.parts or [Part(1, findings.formula, findings.source, findings)]:
        places = [place for place, _ in enumerate(_lines(part)) if next(kept)]
        if (own := part.findings) is None:
            listed.append(part)
        elif places:
            details = replace(own.details, lines=tuple(own.details.lines[place] for place in places))
            own = replace(own, details=details, table=own.table.iloc[places], in_document=findings.in_document)
            listed.append(replace(part, findings=own))
    return listed

"""Kim's measure of each set, and its distance along each axis. `details` holds those parts, (sets, axes)."""

from cookscale.commands.mr import MrRequest
from cookscale.errors import UsageError
from cookscale.influence.axes import along_axes
from cookscale.study.findings import Findings
from cookscale.study.reporting.assembly import findings_from
from cookscale.study.study import Study


def analyse(study: Study[MrRequest]) -> Findings:
    if len(study.responses) > 1:
        raise UsageError("mr measures coefficients in their own units, so it takes one response at a time.")
    found, refits = study.distances(), study.refit() if study.refits else None
    if refits:
        found.use_refits(refits, study.target)
    axes = along_axes(study.fit, study.selection.sets, found, refits)
    columns, method = study.set_columns() | axes.columns, {}
    if study.request.decompose:
        columns |= {f"change:{name}": column for name, column in zip(study.target.names, axes.change.T, strict=True)}
        for prefix, values in (("cos", axes.cosines), ("part", axes.parts)):
            columns |= {f"{prefix}:{k}": column for k, column in enumerate(values.T, 1)}
        method = {"eigenvalues": axes.eigenvalues.tolist(), "eigenvectors": axes.eigenvectors.tolist()}
    return findings_from(study, columns, method, details=study.listed(axes.parts))

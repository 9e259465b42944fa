"""Go on only if this is the model that was fitted in R."""

from dataclasses import replace
from typing import Any, NoReturn

import numpy as np

from cookscale.arrays import Booleans, Floats
from cookscale.data.r.model import FitInR, RModel
from cookscale.errors import FitError, counted
from cookscale.formula.coefficients.matching import key_of
from cookscale.messages import Messages
from cookscale.study.job import AnyRequest
from cookscale.study.preparing.fitting import fitted
from cookscale.study.preparing.specifying import specify
from cookscale.study.preparing.standard_errors import clusters_of, covariance_of
from cookscale.study.reporting.description import described_model
from cookscale.study.study import Study

# The options about errors, which a user may choose afresh. The comparison is by the model's own.
ERROR_OPTIONS: dict[str, Any] = {"vcov": None, "cluster": (), "test": None}
_IDLE_ROWS = ("separated", "singleton", "perfectly_fitted")  # R may keep these, but they bear on no estimate
_ROUNDING = 1e-7
_LEAST_GAIN = 1e-5  # in log-likelihood
_GAIN_FOR_A_GAP = 0.05  # of the squared gap in standard errors; at a quadratic maximum the gain would be a half
_MOST_SHOWN = 12


def agreed_with_r(study: Study[AnyRequest], model: RModel) -> Study[AnyRequest]:
    """The study, with the rows that R left out among its counts."""
    theirs, counts = model.fit, study.row_counts
    ours = _own_coefficients(study, model)
    names = _paired_names(theirs, [each["term"] for each in ours], [each["estimate"] is not None for each in ours])
    by_name = {each["term"]: (each["estimate"], each["std_error"]) for each in ours}
    every = [*names, *(name for name, (estimate, _) in by_name.items() if name not in names and estimate is not None)]
    estimates, errors = np.array([by_name.get(name, (None, None)) for name in every], dtype=float).T

    def padded(values: Floats) -> Floats:
        return np.append(values, np.full(len(every) - len(names), np.nan))

    r_estimates, r_errors = padded(theirs.estimates), padded(theirs.std_errors[""])
    # Where a term separates the rows, R stops at some large number.
    is_compared = ~(np.isnan(estimates) & (np.isnan(r_estimates) | bool(counts["left_out"].get("separated"))))
    shift = np.abs(estimates - r_estimates) - _ROUNDING * np.abs(estimates)
    noise = _ROUNDING**2 * np.nanmax(np.abs(estimates))  # the errors of a perfect fit
    with np.errstate(all="ignore"):
        gaps = {
            convention: np.maximum(shift, np.abs(errors - padded(values)) - noise) / (errors + noise)
            for convention, values in theirs.std_errors.items()
        }
    gaps = {key: np.where(is_compared, np.nan_to_num(each, nan=np.inf), 0) for key, each in gaps.items()}
    # The convention that R prints is preferred, unless another is clearly the one.
    convention = min(gaps, key=lambda key: gaps[key].max() - (0 if key else theirs.tolerance / 10))
    gap = gaps[convention]
    both = _side_by_side(every, np.column_stack([r_estimates, estimates, r_errors, errors]), gap)

    def stop(reason: str) -> NoReturn:
        raise FitError(f"cookscale does not reproduce the model from R, so it was not analysed: {reason}.\n{both}")

    expected = theirs.rows if study.originals is None else len(study.originals)
    if counts["rows_used"] + sum(counts["left_out"].get(why, 0) for why in _IDLE_ROWS) != expected:
        stop(f"R used {counted(expected, 'row')}, and cookscale {counts['rows_used']:,}")
    if (differs := _rows_that_differ(study, theirs, names)).any():
        where = study.table.place(int(study.design.rows[differs.argmax()]))
        stop(
            f"R's coefficients do not give R's fitted values, first in {where}. "
            "If the data, the contrasts or a function have changed since the fit, fit the model again"
        )
    if gap.max() > theirs.tolerance:
        if (gain := _gain(study, theirs)) < max(_LEAST_GAIN, _GAIN_FOR_A_GAP * min(gap.max() ** 2, 1e6)):
            has_moved = not (shift <= theirs.tolerance * errors)[is_compared].all()
            stop(f"the {'estimates' if has_moved else 'standard errors'} differ")
        study.messages.warn(
            f"R stopped short of the maximum: cookscale's log-likelihood is higher by {gain:.3g}. "
            f"The results are for this better fit, whose numbers differ from R's by up to {gap.max():.2g} "
            "standard errors."
        )
        study.messages.notice(f"The two fits:\n{both}")
    for text in filter(None, (convention, *model.notices)):
        study.messages.notice(text)
    # Rows outside a subset only stand in for the units of a survey.
    read = counts["rows_read"] - counts["left_out"]["subset"] + model.missing
    left_out = counts["left_out"] | {"subset": 0, "missing": model.missing}
    return replace(study, row_counts=counts | {"rows_read": read, "left_out": left_out})


def _own_coefficients(study: Study, model: RModel) -> list[dict[str, Any]]:
    own = ERROR_OPTIONS | {name: value for name, value in model.options.items() if name in ERROR_OPTIONS}
    clusters = own["cluster"]
    request = replace(study.request, **own | {"cluster": (clusters,) if isinstance(clusters, str) else tuple(clusters)})
    silent = replace(study.job, request=request, messages=Messages(accepted=study.messages.accepted))
    if request.test != study.request.test:  # a test can be built into the fit
        study = fitted(specify(silent), study.table, study.originals)
    elif request != study.request:
        ways = clusters_of(request, study.table, study.design.rows)
        study = replace(study, job=silent, covariance=covariance_of(study.fit, request, ways, study.workers))
    return list(described_model(study)["coefficients"])


def _paired_names(theirs: FitInR, ours: list[str], is_estimated: list[bool]) -> list[str]:
    """Our name for each of R's coefficients. Those spelt otherwise are paired in order, and must still agree."""
    free = dict(zip(ours, is_estimated, strict=True))
    by_key = {key_of(name): name for name in ours}
    paired: list[str | None] = []
    for name in theirs.names:
        meant = name if name in ours else by_key.get(key_of(name), "")
        paired.append(None if free.pop(meant, None) is None else meant)
    rest = (name for name, has_estimate in free.items() if has_estimate)
    return [
        name or (written if np.isnan(estimate) else next(rest, written))
        for name, written, estimate in zip(paired, theirs.names, theirs.estimates, strict=True)
    ]


def _rows_that_differ(study: Study, theirs: FitInR, names: list[str]) -> Booleans:
    """R's coefficients times our columns must be R's fitted values. No optimizer has a part in that."""
    design = study.design
    if theirs.predictor is None:
        return np.zeros(len(design.rows), bool)
    estimates = dict(zip(names, np.nan_to_num(theirs.estimates).tolist(), strict=True))
    coefficients = np.array([estimates.get(name, 0.0) for name in design.names])
    predictor = theirs.predictor[study.table.origin()[1][design.rows]]
    difference = design.matrix @ coefficients - predictor
    size = (np.abs(design.matrix) @ np.abs(coefficients)).max() + np.abs(predictor).max()
    size += np.abs(design.response.values).max() * study.specification.is_gaussian
    return np.abs(difference - np.median(difference)) > _ROUNDING * size


def _gain(study: Study, theirs: FitInR) -> float:
    """How much higher our maximum is; 0 unless both are of one likelihood."""
    summary = study.fit.summary
    if theirs.log_likelihood is None or summary.log_likelihood is None or study.request.frequency:
        return 0.0
    is_alike = theirs.variance_count in (None, len(summary.parameters))
    return summary.log_likelihood - theirs.log_likelihood if is_alike else 0.0


def _side_by_side(names: list[str], values: Floats, gaps: Floats) -> str:
    """The coefficients that differ most, in the model's order."""
    shown = np.sort(np.argsort(-gaps, kind="stable")[:_MOST_SHOWN])
    lines = [["", "estimate in R", "in cookscale", "std error in R", "in cookscale"]]
    lines += [[names[j], *("" if np.isnan(value) else f"{value:.7g}" for value in values[j])] for j in shown]
    width = max(len(line[0]) for line in lines)
    text = [f"  {line[0]:{width}}" + "".join(f"{cell:>16}" for cell in line[1:]) for line in lines]
    return "\n".join(text + [f"  and {len(names) - len(shown):,} more"] * (len(names) > len(shown)))

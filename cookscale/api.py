"""One function for each command. The command line is a thin layer over these.

Each takes an R formula; a path, "-" for standard input, or a DataFrame; and the command's options as keywords.
"""

import inspect
import warnings
from collections.abc import Callable, Mapping
from typing import IO, Any, Unpack

import pandas as pd

from cookscale.analysis.estimates import analyse_fit
from cookscale.analysis.request import make_request
from cookscale.analysis.scaled import analyse_scaled
from cookscale.analysis.study import Study, begin
from cookscale.analysis.unscaled import analyse_cd, analyse_elliptical, analyse_logistic, analyse_mr
from cookscale.errors import CookscaleWarning
from cookscale.messages import Messages
from cookscale.numerics.workers import Workers
from cookscale.options import (
    CdOptions,
    EllipticalOptions,
    FilePath,
    FitOptions,
    LogisticOptions,
    MrOptions,
    ScaledOptions,
)
from cookscale.report.findings import Findings
from cookscale.report.output import check_destinations, write_all
from cookscale.report.result import Result
from cookscale.report.stderr import progress, say_notice

Data = FilePath | pd.DataFrame | IO[Any]


def _warn(text: str) -> None:
    """Blame the caller's line, not ours."""
    frame, depth = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("cookscale."):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(text, CookscaleWarning, stacklevel=depth)


def _run(
    command: str, analyse: Callable[[Study], Findings], formula: str, data: Data, options: Mapping[str, Any]
) -> Result:
    request = make_request(command, options)
    check_destinations(request.output, request.plot, data)
    messages = Messages(on_warning=_warn) if request.quiet else Messages(say_notice, _warn)
    result = Result(analyse(begin(request, formula, data, messages, Workers(request.jobs, progress(request.quiet)))))
    write_all(result, request.output, request.plot)
    return result


def cscd(formula: str, data: Data, **options: Unpack[ScaledOptions]) -> Result:
    """Which sets move the estimates more than sets with their size and covariates should?

    >>> cscd("weight ~ age + (1|id)", "sample_data/chicks.csv", params=["age"]).table
    """
    return _run("cscd", analyse_scaled, formula, data, options)


def scd(formula: str, data: Data, **options: Unpack[ScaledOptions]) -> Result:
    """Which sets move the estimates more than sets of their size should? Unusual covariates count as influence."""
    return _run("scd", analyse_scaled, formula, data, options)


def cd(formula: str, data: Data, **options: Unpack[CdOptions]) -> Result:
    """How far does deleting each set move the estimates?"""
    return _run("cd", analyse_cd, formula, data, options)


def mr(formula: str, data: Data, **options: Unpack[MrOptions]) -> Result:
    """Which sets have the most hold on the coefficients in their own units, and along which axis?"""
    return _run("mr", analyse_mr, formula, data, options)


def logistic_cutoff(formula: str, data: Data, **options: Unpack[LogisticOptions]) -> Result:
    """Which rows of a logistic regression pass a distribution-based cutoff?"""
    return _run("logistic-cutoff", analyse_logistic, formula, data, options)


def elliptical_test(formula: str, data: Data, **options: Unpack[EllipticalOptions]) -> Result:
    """Is this row or set an outlier of a linear model, with one response or several?"""
    return _run("elliptical-test", analyse_elliptical, formula, data, options)


def fit(formula: str, data: Data, **options: Unpack[FitOptions]) -> Result:
    """What was fitted, and what are the estimates without some sets (`drop`), or without each (`by`, `rows`)?"""
    return _run("fit", analyse_fit, formula, data, options)

"""Every option of the commands, under its keyword, and which command takes which."""

import os
from collections.abc import Sequence
from typing import Literal, TypedDict

FAMILIES = (
    "gaussian",
    "binomial",
    "poisson",
    "gamma",
    "inverse-gaussian",
    "quasibinomial",
    "quasipoisson",
    "negative-binomial",
)
LINKS = ("identity", "log", "logit", "probit", "cloglog", "cauchit", "inverse", "sqrt", "1/mu^2")
NULL_LAWS = ("analytic", "bootstrap")
DATE_ORDERS = ("dmy", "mdy")
ADJUSTMENTS = ("fwer", "fdr", "none")

FilePath = str | os.PathLike[str]
Labels = str | int | Sequence[object]  # text is a comma list with CSV quoting, as on the command line


class _Common(TypedDict, total=False):
    weights: str | None
    subset: str | None
    rows: bool
    id: str | None
    seed: int | None
    jobs: int | None
    top: int | None
    output: FilePath | Sequence[FilePath] | None
    plot: FilePath | None
    quiet: bool
    sep: str | None
    decimal: str | None
    encoding: str | None
    skip: int | None
    na: str | Sequence[str] | None
    sheet: str | int | None
    dates: Literal["dmy", "mdy"] | None
    exact: bool


class _Model(TypedDict, total=False):
    family: str | None
    link: str | None
    ml: bool
    correlation: str | None
    variance: str | None
    quadrature: int | None


class _Sets(TypedDict, total=False):
    by: str | None
    set: str | int | Sequence[Labels] | None  # one entry for each set
    combinations: int | None


class _Targets(TypedDict, total=False):
    params: str | Sequence[str] | None
    contrast: str | Sequence[str] | None


class _Flags(TypedDict, total=False):
    alpha: float | None
    flagged: bool


class _Adjusted(_Flags, total=False):
    adjust: Literal["fwer", "fdr", "none"] | None


class ScaledOptions(_Common, _Model, _Sets, _Targets, _Adjusted, total=False):
    null: Literal["analytic", "bootstrap"] | None
    draws: int | None


class CdOptions(_Common, _Model, _Sets, _Targets, _Flags, total=False):
    cutoff: float | None
    full: bool


class MrOptions(_Common, _Model, _Sets, total=False):
    decompose: bool


class LogisticOptions(_Common, _Flags, total=False):
    family: str | None  # only binomial
    link: str | None  # only logit
    collapse: bool


class EllipticalOptions(_Common, _Sets, _Adjusted, total=False):
    family: str | None  # only gaussian
    link: str | None  # only identity


class FitOptions(_Common, _Model, _Targets, total=False):
    by: str | None
    drop: Labels | None
    alpha: float | None


class AnyOptions(ScaledOptions, CdOptions, MrOptions, LogisticOptions, FitOptions, total=False):  # type: ignore[misc]
    pass


OPTIONS_OF: dict[str, frozenset[str]] = {
    "cscd": ScaledOptions.__optional_keys__,
    "scd": ScaledOptions.__optional_keys__,
    "cd": CdOptions.__optional_keys__,
    "mr": MrOptions.__optional_keys__,
    "logistic-cutoff": LogisticOptions.__optional_keys__,
    "elliptical-test": EllipticalOptions.__optional_keys__,
    "fit": FitOptions.__optional_keys__,
}

"""Every function that a formula may call. Nothing else is ever run."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import partial

import numpy as np

from cookscale.formula.evaluation.functions import (
    bases,
    contrasts,
    conversions,
    factors,
    general,
    mathematics,
    periods,
    splines,
    summaries,
    survival,
    words,
)
from cookscale.formula.evaluation.functions.mathematics import distribution, of_each_row, quantile_function, special
from cookscale.formula.evaluation.values import Value


class OnNewRows(Enum):
    """How a function that has seen the data is applied to other rows."""

    AS_EVER = auto()  # it works row by row
    WITH_STATE = auto()  # it takes a `State`, which keeps what it learnt
    AS_A_LIKE_ROW = auto()  # its levels are the data's, so a row gets what one with the same arguments got
    UNCHANGED = auto()  # a summary of the data
    NEVER = auto()  # a row's value depends on its place among the others


@dataclass(frozen=True)
class Function:
    run: Callable[..., Value]
    signature: str = "x"  # R's parameters, in R's order
    required: int = 1
    sees_labels: bool = False  # of a column with value labels; other functions see its codes
    takes_mixed: bool = False  # a column may mix numbers and words
    converts_text: bool = False  # digits stored as text, or among words, are meant, so the table makes no remark
    unevaluated: str = ""  # a parameter that names a function, and is passed on as it is written
    on_new_rows: OnNewRows = OnNewRows.AS_EVER


def _all(on_new_rows: OnNewRows, functions: dict[str, Function]) -> dict[str, Function]:
    return {name: replace(function, on_new_rows=on_new_rows) for name, function in functions.items()}


_of_labels = partial(Function, sees_labels=True, takes_mixed=True)
_converting = partial(Function, converts_text=True)

_IN_R_AND_NUMPY = ("log2", "log10", "log1p", "exp", "expm1", "sqrt", "sign", "floor", "trunc")
_TRIGONOMETRIC = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_gamma, _log_gamma = special("gamma"), special("gammaln")

_ROW_BY_ROW = {
    **{name: Function(of_each_row(getattr(np, name))) for name in _IN_R_AND_NUMPY + _TRIGONOMETRIC},
    **{f"a{name}": Function(of_each_row(getattr(np, f"arc{name}"))) for name in _TRIGONOMETRIC},
    "atan2": Function(mathematics.atan2, "y x", 2),
    "abs": Function(mathematics.absolute),
    "log": Function(mathematics.log, "x base"),
    "ceiling": Function(of_each_row(np.ceil)),
    "round": Function(mathematics.round_, "x digits"),
    "signif": Function(mathematics.signif, "x digits"),
    "pmin": Function(mathematics.pmin, "... na.rm"),
    "pmax": Function(mathematics.pmax, "... na.rm"),
    "gamma": Function(of_each_row(_gamma)),
    "lgamma": Function(of_each_row(_log_gamma)),
    "factorial": Function(of_each_row(lambda x: _gamma(x + 1))),
    "lfactorial": Function(of_each_row(lambda x: _log_gamma(x + 1))),
    "dnorm": Function(mathematics.dnorm, "x mean sd"),
    "pnorm": Function(distribution(special("ndtr")), "q mean sd lower.tail"),
    "qnorm": Function(quantile_function(special("ndtri")), "p mean sd lower.tail"),
    "plogis": Function(distribution(special("expit")), "q location scale lower.tail"),
    "qlogis": Function(quantile_function(special("logit")), "p location scale lower.tail"),
    "logit": Function(quantile_function(special("logit")), "p"),
    **dict.fromkeys(("inv.logit", "expit"), Function(of_each_row(special("expit")))),
}
_GENERAL = {
    "I": Function(general.as_is, sees_labels=True),
    "offset": Function(lambda object: object, "object"),
    "c": Function(general.combine, "...", sees_labels=True),
    "cbind": Function(general.cbind, "..."),
    "seq": Function(general.seq, "from to by length.out", 2),
    **dict.fromkeys(("ifelse", "if_else"), Function(general.ifelse, "test yes no", 3, sees_labels=True)),
    "coalesce": Function(general.coalesce, "...", sees_labels=True),
    "between": Function(general.between, "x left right", 3),
    "xor": Function(general.xor, "x y", 2),
    "is.na": _of_labels(general.is_na),
    "is.finite": Function(general.is_finite),
    "findInterval": Function(factors.find_interval, "x vec", 2),
    "Surv": Function(survival.surv, "time time2 event type", sees_labels=True),
}
_SUMMARIES = {
    "mean": Function(summaries.mean, "x trim na.rm"),
    "weighted.mean": Function(summaries.weighted_mean, "x w na.rm", 2),
    "median": Function(summaries.median, "x na.rm"),
    "sd": Function(summaries.sd, "x na.rm"),
    "var": Function(summaries.var, "x y na.rm"),
    "mad": Function(summaries.mad, "x center constant na.rm"),
    "IQR": Function(summaries.iqr, "x na.rm"),
    "quantile": Function(summaries.quantile, "x probs na.rm"),
    "min": Function(summaries.minimum, "... na.rm"),
    "max": Function(summaries.maximum, "... na.rm"),
    "range": Function(summaries.range_, "... na.rm"),
    "sum": Function(summaries.sum_, "... na.rm"),
    "length": _of_labels(summaries.length),
    **{f"np.{name}": Function(summaries.of_series(getattr(np, name))) for name in ("min", "max", "sum", "mean", "std")},
    "np.median": Function(summaries.median, "x na.rm"),
}
_AMONG_ROWS = {
    "rank": Function(summaries.rank, "x na.last ties.method"),
    "cumsum": Function(summaries.running(np.add)),
    "cumprod": Function(summaries.running(np.multiply)),
    "cummin": Function(summaries.running(np.minimum)),
    "cummax": Function(summaries.running(np.maximum)),
    "ave": Function(summaries.ave, "... FUN", unevaluated="fun"),
}
_TRANSFORMS = {
    "scale": Function(bases.scale, "x center scale"),
    "poly": Function(bases.poly, "... degree raw"),
    "ns": Function(splines.ns, "x df knots intercept Boundary.knots"),
    "bs": Function(splines.bs, "x df knots degree intercept Boundary.knots"),
    "cut": Function(factors.cut, "x breaks labels include.lowest right dig.lab ordered_result", 2),
    "i": Function(periods.indicators, "factor_var var ref ref2"),
    "center": Function(bases.center),
    "standardize": Function(bases.standardize, "x center rescale ddof"),
}
_FACTORS = {
    "factor": _of_labels(factors.factor, "x levels labels exclude ordered"),
    "as.factor": _of_labels(factors.as_factor),
    "ordered": _of_labels(factors.ordered, "x levels labels exclude"),
    "as.ordered": _of_labels(factors.as_ordered),
    "relevel": _of_labels(factors.relevel, "x ref", 2),
    "droplevels": _of_labels(factors.factor),
    "addNA": _of_labels(factors.add_na),
    "interaction": _of_labels(factors.interaction, "... drop sep"),
    "dummy": _of_labels(factors.dummy, "f levelsToKeep"),
    "C": _of_labels(contrasts.with_contrasts, "object contr how.many base levels", unevaluated="contr"),
    "strata": _of_labels(survival.strata, "..."),
}
_CONVERSIONS = {
    **dict.fromkeys(("as.numeric", "as.double"), _converting(conversions.as_numeric)),
    "as.integer": _converting(conversions.as_integer),
    "as.character": _converting(conversions.as_character, takes_mixed=True),
    "as.logical": Function(conversions.as_logical),
    "as.Date": Function(conversions.as_date),
}
_TEXT = {
    "paste": _of_labels(words.paste, "... sep"),
    "paste0": _of_labels(words.paste0, "..."),
    "substr": _of_labels(words.substr, "x start stop", 3),
    "toupper": _of_labels(words.rewriting(str.upper)),
    "tolower": _of_labels(words.rewriting(str.lower)),
    "trimws": _of_labels(words.rewriting(lambda word: word.strip(" \t\r\n"))),
    "nchar": _of_labels(words.nchar),
    "startsWith": _of_labels(words.starts_with, "x prefix", 2),
    "endsWith": _of_labels(words.ends_with, "x suffix", 2),
    "grepl": _of_labels(words.grepl, "pattern x ignore.case perl fixed", 2),
}
_NUMPY_OF_ONE = ("log", "abs", "absolute", "ceil", "rint", "square", "cbrt", "exp2", "radians", "deg2rad")
_PYTHON = {
    **{
        f"np.{name}": Function(of_each_row(getattr(np, name)))
        for name in _IN_R_AND_NUMPY + _TRIGONOMETRIC + _NUMPY_OF_ONE
    },
    **{f"np.arc{name}": _ROW_BY_ROW[f"a{name}"] for name in _TRIGONOMETRIC},
    **{f"np.{name}": Function(of_each_row(getattr(np, name)), "x y", 2) for name in ("power", "minimum", "maximum")},
    "np.round": Function(mathematics.numpy_round, "a decimals"),
    "np.clip": Function(mathematics.clip, "a a_min a_max", 3),
    "np.where": _GENERAL["ifelse"],
    "np.isnan": _GENERAL["is.na"],
}
FUNCTIONS = {
    **_all(OnNewRows.AS_EVER, _ROW_BY_ROW | _GENERAL | _CONVERSIONS | _TEXT | _PYTHON),
    **_all(OnNewRows.UNCHANGED, _SUMMARIES),
    **_all(OnNewRows.NEVER, _AMONG_ROWS),
    **_all(OnNewRows.WITH_STATE, _TRANSFORMS),
    **_all(OnNewRows.AS_A_LIKE_ROW, _FACTORS),
}

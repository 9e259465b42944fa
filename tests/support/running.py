"""Run an analysis so that any warning but cookscale's own is an error."""

import warnings
from contextlib import contextmanager

import numpy as np

import cookscale
from cookscale.analysis.request import make_request
from cookscale.analysis.study import begin
from cookscale.messages import Messages
from cookscale.numerics.workers import Workers


@contextmanager
def strictly():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", cookscale.CookscaleWarning)
        yield


def run(command, formula, data, **options):
    with strictly():
        return getattr(cookscale, command.replace("-", "_"))(formula, data, quiet=True, **options)


def table(command, formula, data, **options):
    return run(command, formula, data, **options).table


def fitted(formula, data, **options):
    """The model object behind the commands."""
    with strictly():
        return begin(make_request("fit", options), formula, data, Messages(), Workers()).fit


def parameters(result):
    return {parameter["name"]: parameter["value"] for parameter in result.model["variance_parameters"]}


def coefficients(result, field="estimate"):
    return np.array([coefficient[field] for coefficient in result.model["coefficients"]], dtype=float)


def rows_of(data, by=None):
    """The positions of each level's rows, in order of first appearance; without `by`, each row alone."""
    if by is None:
        return [np.array([i]) for i in range(len(data))]
    keys = levels(data, by)
    return [np.flatnonzero(keys == key) for key in range(keys.max() + 1)]


def levels(data, by):
    return data.groupby(by.split(":"), sort=False).ngroup().to_numpy()


def deleting(by):
    return {"by": by} if by else {"rows": True}


def blanked(data, rows, column):
    """Deleted by a missing response, so that the other rows keep their places in a series."""
    return data.assign(**{column: data[column].mask(np.isin(np.arange(len(data)), rows))})

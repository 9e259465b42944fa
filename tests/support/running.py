"""Run an analysis so that any warning but cookscale's own is an error."""

import warnings
from contextlib import contextmanager
from unittest.mock import patch

import numpy as np

import cookscale
from cookscale.commands import COMMANDS
from cookscale.output.ranking import chosen_table
from cookscale.runner import findings_of
from cookscale.study.begin import begin
from cookscale.study.job import Job, Wanted

BY_NAME = {command.name: command for command in COMMANDS}


@contextmanager
def strictly():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", cookscale.CookscaleWarning)
        yield


def run(command, formula, data, **options):
    with strictly():
        return getattr(cookscale, command.replace("-", "_"))(formula, data, quiet=True, **options)


def findings(command, formula, data, columns=("apart",), **options):
    """As for CSV output, without the verdicts and the figure's data; and in scd and cscd without the slow cd_refit."""
    request = BY_NAME[command].make_request(options | {"quiet": True}, COMMANDS)
    with strictly():
        return findings_of(
            BY_NAME[command], request, formula, data, Wanted(verdicts=False, figure=False, columns=columns)
        )


def computed(command, formula, data, **options):
    return cookscale.Result(findings(command, formula, data, **options))


def table(command, formula, data, columns=(), **options):
    """The table alone, with only those of scd's and cscd's `apart` and `cd_refit` that `columns` names."""
    return chosen_table(findings(command, formula, data, columns, **options)).copy()


def without_refits():
    return patch("cookscale.commands.cd.run.refitted_distances", lambda _, found, notes: (found.cd, found.infinite))


def first_order(formula, data, **options):
    """The table of `cd` without `cd_refit`, which refits every set, and so without the flags that rest on it."""
    with without_refits():
        return table("cd", formula, data, **options).drop(columns=["cd_refit", "flagged"])


def studied(command, formula, data, **options):
    with strictly():
        return begin(Job(BY_NAME[command], BY_NAME[command].make_request(options), formula, data))


def fitted(formula, data, **options):
    """The `Fit` behind the commands."""
    return studied("fit", formula, data, **options).fit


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

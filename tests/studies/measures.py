"""Call cookscale on a simulated data set, and read the measures that several studies share."""

from cookscale import Result
from cookscale.commands import COMMANDS
from cookscale.runner import findings_of
from cookscale.study.job import Wanted
from tests.studies.markdown import LEVEL

# A Monte Carlo test has its level whenever 0.05 (draws + 1) is whole. More draws would only add power.
DRAWS = 199


def analyse(command, formula, data, rng, columns=(), **options):
    """As the command line runs it for CSV, with only those of `apart` and `cd_refit` that `columns` names.

    Each has a seed of its own, so that the data sets do not share their bootstrap draws and stand-ins.
    """
    (declared,) = [each for each in COMMANDS if each.function_name == command.__name__]
    request = declared.make_request({"quiet": True, "seed": int(rng.integers(2**31)), **options})
    return Result(findings_of(declared, request, formula, data, Wanted(verdicts=False, figure=False, columns=columns)))


def rejected(table):
    """A set that is flagged for leaving no estimate has no p-value, and counts."""
    return ((table["p_value"] <= LEVEL) | table["flagged"]).to_numpy()


def false_alarms(result, prefix):
    table = result.table
    sizes, hits = table["size"].to_numpy(), rejected(table)
    return {
        f"{prefix} all": hits,
        f"{prefix} small": hits[sizes == sizes.min()],
        f"{prefix} large": hits[sizes == sizes.max()],
        f"{prefix} any": table["flagged"].any(),
    }


def rule_of_thumb(result):
    """The sets whose Cook's D, without a refit, is above 4/n for n sets."""
    table = result.table
    return (table["cd"] / len(result.model["coefficients"]) > 4 / len(table)).to_numpy()


def planted_ranks(table):
    """Of the last set."""
    last = table.index[-1]
    return {
        "first by cd": table["cd"].idxmax() == last,
        "first by cscd": table["cscd1"].idxmax() == last,
        "flagged": table["flagged"].iloc[-1],
    }

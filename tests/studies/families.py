"""Under a true model with a likelihood of its own, how often does `cscd` flag anything, or `audit` fault a claim?

    python -m tests.studies.families cscd|audit [--data-sets N] [--seed N] [MODEL ...]

Each data set has 30 groups of 6 rows. The sets are the groups, and in every other data set the rows, unless the model
has random effects or strata. The bootstrap has 199 draws. `audit` has the claims x and z.
"""

import argparse
import warnings
import zlib
from contextlib import suppress

import numpy as np

from cookscale import CookscaleError
from tests.studies.audit_verdicts import verdicts
from tests.support.families import MIXED, MODELS, responses
from tests.support.running import table


def flags(formula, data, options):
    return [table("cscd", formula, data, draws=199, **options)["flagged"].any()]


def faults(formula, data, options):
    found = verdicts(formula, data, options | {"params": "x,z"})
    return found["verdict"].isin(["driven", "errors too small"]).groupby(found["term"]).any().tolist()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("command", choices=["cscd", "audit"])
    parser.add_argument("models", nargs="*", default=[*MODELS, *MIXED])
    parser.add_argument("--data-sets", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_intermixed_args()
    warnings.simplefilter("ignore")
    for name in options.models:
        (formula, given), found, refused = {**MODELS, **MIXED}[name], [], 0
        for number in range(options.data_sets):
            data = responses(30, 6, [options.seed, zlib.crc32(name.encode()), number], sd=0.7 * (name in MIXED))
            refused += 1
            with suppress(CookscaleError):
                units = {"by": "id"} if number % 2 else {}
                found += (flags if options.command == "cscd" else faults)(formula, data, given | units | {"jobs": 1})
                refused -= 1
        rate = np.mean(found)
        error = np.sqrt(rate * (1 - rate) / len(found))
        print(f"{name}: {sum(found)} of {len(found)}, {rate:.1%} ± {error:.1%}; {refused} refused", flush=True)


if __name__ == "__main__":
    main()

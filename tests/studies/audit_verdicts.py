"""How often does `audit` fault a claim in clean data, and call driven a null effect that gross sets made significant?

    python -m tests.studies.audit_verdicts [--data-sets N] [--seed N] [DESIGN ...]

A clean data set has two claims: x, which varies within sets and has an effect, and z, which has none and varies
between them. In a spoiled one x has no effect, but a tenth of the sets have a gross slope on it. It counts if that
made x significant. The search for the fewest sets has no part in a verdict, and is left out.
"""

import argparse
import zlib
from contextlib import suppress
from unittest.mock import patch

import numpy as np
import pandas as pd

from cookscale import CookscaleError
from tests.support.running import table

SETS = (10, 30, 100)
GROSS = 8  # standard deviations of one set's slope; more where that would not move the estimate by four errors
MOST_TRIES = 10  # spoiled data sets drawn for each that is wanted


def frame(rng, sizes):
    g = np.repeat(np.arange(len(sizes)), sizes)
    return pd.DataFrame({"g": g, "x": rng.normal(size=len(g)), "z": rng.normal(size=len(sizes))[g]})


def unequal(rng, sets):
    return frame(rng, rng.integers(5, 16, sets))


def of_sets(rng, data, deviation=1.0, column="g"):
    return rng.normal(0, deviation, data[column].max() + 1)[data[column]]


# Each gives the formula, the options, the data, the deviation of one set's slope, and y from each row's slope.


def linear(rng, sets):
    data, noise = frame(rng, np.ones(sets, int)), rng.normal(size=sets)
    return "y ~ x + z", {}, data, 1.0, lambda slope: slope * data["x"] + noise


def mixed(rng, sets):
    data = unequal(rng, sets)
    noise = of_sets(rng, data) + rng.normal(size=len(data))
    return "y ~ x + z + (1|g)", {}, data, 0.33, lambda slope: slope * data["x"] + noise


def clustered(rng, sets):
    data = unequal(rng, sets)
    noise = of_sets(rng, data, 0.5) + of_sets(rng, data, 0.2) * data["x"] + rng.normal(size=len(data))
    return "y ~ x + z", {"cluster": "g"}, data, 0.4, lambda slope: slope * data["x"] + noise


def poisson(rng, sets):
    data = unequal(rng, sets)
    options = {"family": "poisson", "by": "g"}
    return "y ~ x + z", options, data, 0.12, lambda slope: rng.poisson(np.exp(2 + np.clip(slope * data["x"], -3, 3)))


def binomial(rng, sets):
    data = unequal(rng, sets)
    formula, options = "cbind(y, 20 - y) ~ x + z", {"family": "binomial", "by": "g"}
    return formula, options, data, 0.15, lambda slope: rng.binomial(20, 1 / (1 + np.exp(-slope * data["x"])))


def term(rng, sets):
    """x is a factor of four levels, whose last takes the slope."""
    data = frame(rng, np.full(sets, 8))
    level = np.arange(len(data)) % 4
    data, noise = data.assign(x=np.array(list("abcd"))[level]), of_sets(rng, data) + rng.normal(size=len(data))
    return "y ~ x + z + (1|g)", {}, data, 0.82, lambda slope: slope * (level == 3) + noise


def crossed(rng, sets):
    """Every set meets 12 items, and z varies between those. Both are units."""
    data = frame(rng, np.full(sets, 12))
    data["item"] = np.arange(len(data)) % 12
    data["z"] = of_sets(rng, data, column="item")
    noise = of_sets(rng, data) + of_sets(rng, data, column="item") + rng.normal(size=len(data))
    return "y ~ x + z + (1|g) + (1|item)", {}, data, 0.3, lambda slope: slope * data["x"] + noise


DESIGNS = {each.__name__: each for each in (linear, mixed, clustered, poisson, binomial, term, crossed)}


def verdicts(formula, data, options):
    """By claim and unit."""
    with patch("cookscale.commands.audit.run.overturnings", lambda study, claims, each: [None] * len(claims)):
        return table("audit", formula, data, **options)


def is_significant(formula, data, options):
    options = {name: value for name, value in options.items() if name != "by"}
    return table("fit", formula, data, joint=True, **options)["p_value"][0] <= 0.05


def clean(design, sets, rng):
    """Whether each claim is faulted, by any unit."""
    formula, options, data, deviation, response = design(rng, sets)
    found = verdicts(formula, data.assign(y=response(3 * deviation / np.sqrt(sets))), options)
    return found["verdict"].isin(["driven", "errors too small"]).groupby(found["term"]).any().tolist()


def spoiled(design, sets, rng):
    """Whether x is called driven; nothing unless the gross sets made it significant."""
    formula, options, data, deviation, response = design(rng, sets)
    gross = sets // 10
    size = deviation * max(GROSS, 4 * np.sqrt(sets) / gross)
    # A single row has a slope only as far as its x is from 0.
    lever = data["x"].abs().clip(lower=0.1) if design is linear else 1
    data = data.assign(y=response(size * (data["g"] < gross) / lever))
    if not is_significant(formula, data, options) or is_significant(formula, data[data["g"] >= gross], options):
        return []
    return [verdicts(formula, data, options)["verdict"][0] == "driven"]


def outcomes(trial, design, sets, count, seed):
    found, wanted = [], count * (2 if trial is clean else 1)
    for number in range(count * MOST_TRIES):
        stream = zlib.crc32(f"{trial.__name__} {design.__name__}".encode())
        with suppress(CookscaleError):
            found += trial(design, sets, np.random.default_rng([seed, stream, sets, number]))
        if len(found) >= wanted:
            break
    return found


def share(found):
    return f"{np.mean(found):.1%} of {len(found):,}" if found else "none arose"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("designs", nargs="*", default=list(DESIGNS))
    parser.add_argument("--data-sets", type=int, default=200, help="clean ones in a cell; half as many are spoiled")
    parser.add_argument("--seed", type=int, default=2026)
    given, totals = parser.parse_args(), ([], [])
    print("| Design | Sets | Clean claims faulted | Spoiled claims driven |\n|---|--:|--:|--:|")
    for name in given.designs:
        for sets in SETS:
            counts = {clean: given.data_sets, spoiled: given.data_sets // 2}
            cells = [outcomes(trial, DESIGNS[name], sets, count, given.seed) for trial, count in counts.items()]
            for total, cell in zip(totals, cells, strict=True):
                total.extend(cell)
            print(f"| {name} | {sets} | {' | '.join(map(share, cells))} |", flush=True)
    print(f"| all | | {' | '.join(map(share, totals))} |")


if __name__ == "__main__":
    main()

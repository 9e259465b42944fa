"""Compare designs with R's model.matrix and lme4's lFormula, cell by cell. Needs R with lme4 and jsonlite.

    python tests/studies/formulas_against_r.py [--generated N] [--seed N] [--write-fixtures]

Exits 1 if a design differs from R's, or if only one side refuses a formula.
"""

import argparse
import json
import random
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from cookscale.data import ReadOptions, read_table
from cookscale.errors import CookscaleError
from cookscale.formula import build_design, parse_expression, parse_formula
from cookscale.messages import Messages

HERE = Path(__file__)
DATA = HERE.parents[1] / "formula" / "trial.csv"
FIXTURES = DATA.with_name("r_answers.jsonl")
TOLERANCE = 1e-9

PLAIN = ["x", "z", "k", "gap", "`body mass`", "arm", "site", "ward", "smoker", "grade"]
FACTORS = ["factor(k)", "ordered(ward)", "relevel(arm, 'Drug')", "cut(z, 3)", "I(x > 5)"]
SUBSETS = ["arm != 'control'", "x > 2.5", "gap < 13", "k %in% c(1, 2, 5)", "!is.na(grade) & z < 1"]


def arithmetic(rng, depth):
    """Finite in every row, and without brackets where precedence alone decides."""
    if depth == 0:
        return rng.choice(["x", "z", "k", "gap", "smoker", "pi", "2", "0.5", "1e-3", "10."])
    a, b = arithmetic(rng, depth - 1), arithmetic(rng, rng.randrange(depth))
    return rng.choice(
        [f"{a}+{b}", f"{a} - {b}", f"{a}*{b}", f"{a} / x", f"-{a}", f"({a})", f"({a})^2", f"{a} * 2^-k"]
        + [f"k %% 3 * {a}", f"sqrt(abs({a}))", f"pmax({a}, {b})", f"sin({a})", f"({a} > z & !smoker)"]
        + [f"ifelse(x + {a} <= 4.321 | site == 'north', {b}, 1)"]
    )


def basis(rng):
    column, df = rng.choice(["x", "z", "`body mass`"]), rng.randint(1, 4)
    return rng.choice(
        [f"poly({column}, {df})", f"ns({column}, df = {df})", f"scale({column})", f"cut({column}, {df + 1})"]
        + [f"bs({column}, df = {df + 3}, degree = {rng.randint(1, 3)})"]
    )


def variable(rng):
    draw = rng.random()
    if draw < 0.75:
        return rng.choice(PLAIN if draw < 0.6 else FACTORS)
    return basis(rng) if draw < 0.85 else f"I(x + {arithmetic(rng, 3)})"


def terms(rng, depth):
    if depth == 0:
        return variable(rng)
    a, b = terms(rng, depth - 1), terms(rng, rng.randrange(depth))
    return rng.choice(
        [f"{a} + {b}"] * 4
        + [f"{a} * {b}", f"{a}:{b}", f"{a}/{b}", f"{a} %in% {b}", f"{a} - {b}", f"({a}):{b}", f"{b} * ({a})"]
        + [f"({a})/{b}", f"({a} + {b})^2", f"({a} + {b} + k)^3", f"{a} + {b} - 1", f"0 + {b} + {a}"]
    )


def random_term(rng):
    effects = rng.choice(["1", variable(rng), f"0 + {variable(rng)}", f"x + {variable(rng)}", "z * site"])
    bar = "|" if effects == "1" else rng.choice(["|", "||"])
    return f"({effects} {bar} {rng.choice(['ward', 'k', 'grade', 'site/ward', 'arm:k', 'site/arm/k'])})"


def generated_cases(count, seed):
    rng = random.Random(seed)
    for _ in range(count):
        mixed = rng.random() < 0.2
        right = [terms(rng, rng.randint(1, 2 if mixed else 3))]
        right += [random_term(rng) for _ in range(rng.randint(1, 2) if mixed else 0)]
        left = rng.choice(["y", "y", "log(y)", "y - w", "cbind(y, w)"][: 4 if mixed else 5])
        subset = rng.choice(SUBSETS) if rng.random() < 0.2 else None
        formula = f"{left} ~ {' + '.join(right)}"
        # lme4 takes any bar for a random term, even inside a call.
        yield {"formula": formula.replace("| site ==", "& site ==") if mixed else formula, "subset": subset}


def written_cases():
    for line in HERE.with_suffix(".txt").read_text().splitlines():
        if line and not line.startswith("#"):
            formula, _, subset = line.partition(" @ ")
            yield {"formula": formula, "subset": subset or None}


def ask_r(cases):
    asked = [{**case, "mixed": parse_formula(case["formula"]).has_random} for case in cases]
    with tempfile.TemporaryDirectory() as folder:
        questions, answers = Path(folder, "cases.json"), Path(folder, "answers.json")
        questions.write_text(json.dumps(asked))
        subprocess.run(["Rscript", HERE.with_suffix(".R"), DATA, questions, answers], check=True)
        return json.loads(answers.read_text())


def error_of(ours, columns):
    """The largest difference, relative to the size of its column. R's matrices come column by column."""
    theirs = np.array(columns, dtype=float).T
    if ours.shape != theirs.shape:
        return np.inf
    return float(np.max(np.abs(ours - theirs) / np.maximum(np.abs(theirs).max(axis=0), 1)))


def differences(design, answer):
    """Each part's difference from R's; infinite where names, rows or groups differ."""
    owners = [label for label, columns in design.terms.items() for _ in columns]
    offset = np.zeros(len(design.rows)) if design.offset is None else design.offset
    yield "rows", 0 if (design.rows + 1).tolist() == answer["rows"] else np.inf
    yield "names", 0 if list(design.names) == answer["names"] else np.inf
    yield "terms", 0 if owners == answer.get("terms", owners) else np.inf
    yield "matrix", error_of(design.matrix, answer["matrix"])
    yield "response", error_of(design.response.values, answer["response"])
    yield "offset", error_of(offset[:, None], [answer["offset"] or np.zeros(len(offset))])
    # lme4 sorts random terms by their numbers of levels.
    ours = sorted(design.random, key=lambda term: (sorted(term.grouping.columns), list(term.names)))
    theirs = sorted(answer.get("random", []), key=lambda term: (sorted(term["columns"]), term["names"]))
    yield "random terms", 0 if len(ours) == len(theirs) else np.inf
    for term, other in zip(ours, theirs, strict=False):
        alike = list(term.names) == other["names"] and term.grouping.codes.tolist() == other["codes"]
        yield "random effects", error_of(term.matrix, other["matrix"]) if alike else np.inf


def verdict(case, answer, table):
    """The outcome, a detail for the reader, and the largest difference."""
    try:
        subset = case["subset"] and parse_expression(case["subset"], "--subset")
        design = build_design(
            parse_formula(case["formula"]), table, Messages(accepted=("formula", *table.names)), subset=subset
        )
    except CookscaleError as error:
        if "error" in answer:
            return "both refuse", "", 0
        if not answer["names"]:
            return "refused: no coefficients", "", 0
        return "ONLY R ANSWERS", str(error), 0
    if "error" in answer:
        return "ONLY R REFUSES", answer["error"], 0
    found = list(differences(design, answer))
    if wrong := [part for part, size in found if not size <= TOLERANCE]:
        return "DIFFERENT", ", ".join(wrong), 0
    return "same", "", max(size for _, size in found)


def fingerprints(columns):
    """One number a column: its inner product with sin(1), sin(2), ..."""
    matrix = np.array(columns, dtype=float)
    return [float(f"{number:.10g}") for number in matrix @ np.sin(np.arange(1, matrix.shape[1] + 1))]


def fixture(case, answer, n_rows):
    parts = {
        **case,
        "left_out": sorted(set(range(1, n_rows + 1)) - set(answer["rows"])),
        "names": answer["names"],
        "matrix": fingerprints(answer["matrix"]),
        "response": fingerprints(answer["response"]),
        "offset": answer["offset"] and fingerprints([answer["offset"]]),
        "random": [
            [sorted(term["columns"]), term["names"], fingerprints([*term["matrix"], term["codes"]])]
            for term in answer.get("random", [])
        ],
    }
    return json.dumps({key: part for key, part in parts.items() if part}, separators=(",", ":"))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--generated", type=int, default=800)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--write-fixtures", action="store_true", help=f"rewrite {FIXTURES.name}")
    options = parser.parse_args()

    written = list(written_cases())
    cases = [*written, *generated_cases(options.generated, options.seed)]
    answers = ask_r(cases)
    table = read_table(DATA, ReadOptions(), Messages())
    outcomes, largest = Counter(), 0.0
    for case, answer in zip(cases, answers, strict=True):
        outcome, detail, size = verdict(case, answer, table)
        outcomes[outcome] += 1
        largest = max(largest, size)
        if detail:
            print(f"{outcome}: {case['formula']} @ {case['subset']}\n    {detail}")
    print(f"{len(written)} written and {options.generated} generated formulas")
    for outcome, count in outcomes.most_common():
        print(f"{count:6} {outcome}")
    print(f"Largest relative difference among those that are the same: {largest:.1e}")

    if options.write_fixtures:
        sample = list(zip(cases, answers, strict=True))[: len(written) + 40]
        lines = [fixture(*pair, table.n_rows) for pair in sample if 0 < len(pair[1].get("names", ())) <= 20]
        FIXTURES.write_text("\n".join(lines) + "\n")
    return any(outcome.isupper() for outcome in outcomes)


if __name__ == "__main__":
    sys.exit(main())

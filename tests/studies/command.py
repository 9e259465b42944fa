"""Simulate, print Markdown tables, and with --write put them in tests/studies/README.md.

Warnings and refusals are counted in the tables and listed on standard error. Exits 1 if anything crashed.
"""

import argparse
import os
import sys
from pathlib import Path

from tests.studies import (
    apart,
    calibration,
    elliptical,
    few_clusters,
    few_groups,
    gate,
    model_check,
    more_models,
    other_laws,
    other_models,
    overturn_search,
    overturn_verdict,
    paper,
    paper_design,
    power,
    single_rows,
    wrong_models,
)
from tests.studies.page import rewrite
from tests.studies.runner import run

STUDIES = {
    "paper": paper,
    "paper-design": paper_design,
    "calibration": calibration,
    "rows": single_rows,
    "other-models": other_models,
    "other-laws": other_laws,
    "more-models": more_models,
    "elliptical": elliptical,
    "power": power,
    "wrong-models": wrong_models,
    "few-clusters": few_clusters,
    "few-groups": few_groups,
    "gate": gate,
    "model-check": model_check,
    "apart": apart,
    "overturn-search": overturn_search,
    "overturn-verdict": overturn_verdict,
}
PAGE = Path(__file__).with_name("README.md")


def _options(arguments):
    parser = argparse.ArgumentParser(prog="python -m tests.studies", description=__doc__)
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=f"{', '.join(STUDIES)}; by default all")
    parser.add_argument("--scale", type=float, default=1, help="the share of the data sets to run (default 1)")
    parser.add_argument("--jobs", type=int, default=os.cpu_count() or 1, help="processes (default: one a core)")
    parser.add_argument("--match", metavar="TEXT", help="only the cells with these labels, as 'nested' or 'nested, 30'")
    parser.add_argument("--write", action="store_true", help="rewrite these studies' tables in tests/studies/README.md")
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.studies if name not in STUDIES]:
        parser.error(f"no study is named {unknown[0]}; choose from {', '.join(STUDIES)}")
    if not 0 < options.scale < float("inf") or options.jobs < 1:
        parser.error("--scale and --jobs must be positive")
    if options.match and options.write:
        parser.error("--write needs whole tables, so it excludes --match")
    options.cells = {
        name: cells
        for name in options.studies or STUDIES
        if (cells := [cell for cell in STUDIES[name].CELLS if _matches(cell, options.match)])
    }
    if not options.cells:
        parser.error(f"no cell matches {options.match!r}")
    return options


def _matches(cell, text):
    return text is None or f", {text}, " in f", {cell.name}, "


def _log(sample):
    print(f"{sample.cell.name}: {len(sample.outcomes):,} data sets, {sample.seconds:.1f} s", file=sys.stderr)
    for text, numbers in sample.incidents().items():
        print(f"    {len(numbers):,} (first: data set {numbers[0]}) {text}", file=sys.stderr)


def main(arguments=None, page=PAGE):
    options, everything = _options(arguments), []

    def publish(blocks):
        for name, text in blocks.items():
            print(f"## {name}\n\n{text}\n", flush=True)
        if options.write:
            page.write_text(rewrite(page.read_text(encoding="utf-8"), blocks), encoding="utf-8")

    for name, cells in options.cells.items():
        samples = []
        for sample in run(cells, options.scale, options.jobs):
            _log(sample)
            samples.append(sample)
        publish(STUDIES[name].tables(samples))
        everything += samples
    return int(any(outcome.crashed for sample in everything for outcome in sample.outcomes))

"""Tables of estimates."""

import math

LEVEL = 0.05
COUNTS = ["Data sets", "Failed", "Warned"]


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def number(estimate, digits=3):
    return "none" if math.isnan(estimate.value) else f"{estimate.value:.{digits}f} ± {estimate.error:.{digits}f}"


def percent(estimate):
    return number(estimate._replace(value=100 * estimate.value, error=100 * estimate.error), 1)


def counts(sample):
    return [f"{len(sample.outcomes):,}", sample.failed, f"{100 * sample.warned / len(sample.outcomes):.1f}"]

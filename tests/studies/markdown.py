"""Tables of estimates, and the goals that they are held to."""

import math

LEVEL, LOWEST, HIGHEST = 0.05, 0.03, 0.07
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


def judged(rates, any_flags, discrete=False):
    """The cells for rates of p ≤ 0.05 and for rates of any flag, those that miss their goal in bold; and a verdict."""
    met = [(0 if discrete else LOWEST) <= rate.value <= HIGHEST for rate in rates]
    met += [rate.value <= HIGHEST for rate in any_flags]
    cells = [
        percent(rate) if ok else f"**{percent(rate)}**" for rate, ok in zip([*rates, *any_flags], met, strict=True)
    ]
    return [*cells, "met" if all(met) else "**missed**"]

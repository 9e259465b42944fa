"""What the report says of comparisons, marginal effects and margins, so that a reader can reproduce them."""

from cookscale.errors import listing
from cookscale.output.text.numerals import significant
from cookscale.study.findings import Findings


def about_quantities(findings: Findings) -> list[str]:
    return [*_comparisons(findings), *_marginal_effects(findings), *_margins(findings)]


def _comparisons(findings: Findings) -> list[str]:
    if not (compared := findings.method.get("compared")):
        return []
    sentences, conditions = [], compared["conditions"]
    if conditions:
        verb = "compared" if conditions.startswith("at ") else "each"
        sentences.append(f"The levels of {compared['column']} are {verb} {conditions}.")
    if compared.get("over_levels_left"):
        sentences.append("After a deletion, the average is over the levels that remain.")
    if compared.get("adjustment") and "df_term" not in findings.table:
        levels = compared["levels"]
        within = " at one value" * (len(findings.method["measured"]) > levels * (levels - 1) // 2)
        sentences.append(f"The p-values and intervals are Tukey's, for all pairs of {levels:,} levels{within}.")
    return sentences


def _marginal_effects(findings: Findings) -> list[str]:
    if not (variables := findings.method.get("marginal")):
        return []
    model, weights = findings.model, findings.request.sampling_weights
    scale = "on the latent, uncensored mean" if findings.censored else "on the response's scale"
    how = [scale, f"weighted by {weights}" if weights else "over the rows in use"]
    if model["groups"] and model["link"] not in (None, "identity"):
        how.append("with the random effects at zero")
    sentences = [f"The estimates for {listing(variables, 12)} are average marginal effects, {', '.join(how)}."]
    if findings.unequal_trials:
        counts = f"by {by} alone" if (by := weights or findings.request.frequency) else "once"
        sentences.append(
            f"Each row counts {counts} in that average, whatever its trials. To average over the trials, give events "
            "and non-events rows of their own, and their counts to --frequency."
        )
    elif name := findings.request.weights:
        sentences.append(f"That average is not weighted by {name}; it would be by counts given to --frequency.")
    return sentences


def _margins(findings: Findings) -> list[str]:
    margins = [(term, value) for term, value in findings.method.get("margins", {}).items() if value]
    scale, tests = findings.scale, []
    for term, value in margins:
        ratio = f", a ratio of {significant(scale.reported(value), 3)}" * scale.exponentiated
        tests.append(f"{term} against {value:g}{ratio}")
    return [f"Tests are of {listing(tests, 12)}."] if tests else []

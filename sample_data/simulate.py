"""Write the two simulated samples: python sample_data/simulate.py"""

from pathlib import Path

import numpy as np
import pandas as pd

WEEKS = np.array([4, 8, 12])


def trial(rng: np.random.Generator) -> pd.DataFrame:
    """At week 12 the drug lowers the score by 1 point, but by 17 at site 7. Some patients drop out."""
    sizes = [8, 12, 10, 6, 14, 8, 12, 10, 8, 14, 6, 12]
    covariance = np.outer([3, 3.5, 4], [3, 3.5, 4]) * 0.6 ** np.abs(np.subtract.outer(range(3), range(3)))
    rows = []
    for number, site in enumerate(np.repeat(np.arange(1, len(sizes) + 1), sizes)):
        arm, baseline = ("placebo", "drug")[number % 2], round(rng.normal(32, 4))
        effect = (arm == "drug") * (17 if site == 7 else 1)
        change = -0.3 * (baseline - 32) - (5 + effect) * WEEKS / 12 + rng.multivariate_normal(np.zeros(3), covariance)
        visits = rng.choice([1, 2, 3], p=[0.05, 0.08, 0.87])
        rows += [(number + 1, site, arm, baseline, WEEKS[i], round(change[i])) for i in range(visits)]
    return pd.DataFrame(rows, columns=["patient", "site", "arm", "baseline", "week", "change"])


def priming(rng: np.random.Generator) -> pd.DataFrame:
    """Each subject sees each item once. A related prime is about 4% quicker, which varies much between items."""
    subject, item = np.indices((44, 24)).reshape(2, -1)
    related = (subject + item) % 2
    effect = -0.044 + rng.normal(0, 0.11, 24)[item]
    level = 6.4 + rng.normal(0, 0.12, 44)[subject] + rng.normal(0, 0.06, 24)[item]
    rt = np.exp(level + effect * (related - 0.5) + rng.normal(0, 0.1, len(item))).round().astype(int)
    prime = np.where(related, "related", "control")
    return pd.DataFrame({"subject": subject + 1, "item": item + 1, "prime": prime, "rt": rt})


if __name__ == "__main__":
    for sample in (trial, priming):
        path = Path(__file__).with_name(f"{sample.__name__}.csv")
        sample(np.random.default_rng(1)).to_csv(path, index=False, lineterminator="\n")

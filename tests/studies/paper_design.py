"""How much the supplement's large planted cluster owes to its one design, and to scores that are not projected.

cookscale has no unprojected law, so this computes both laws densely, with the scale taken as known.
"""

import numpy as np
from scipy.optimize import minimize_scalar

from tests.studies import published
from tests.studies.designs import paper_clusters
from tests.studies.markdown import number, table
from tests.studies.runner import Cell

_PLANTED = [(1, 4), (5, 3)]
_RESPONSES = 100  # for each design, as in the supplement


def scaled_distances(design, clusters, y):
    """`cscd1` of the last cluster, with projected scores and without, from a maximum likelihood fit."""
    sizes, members = np.bincount(clusters), np.eye(clusters.max() + 1)[clusters]

    def fitted(ratio):
        weights = np.eye(len(y)) - (members * (ratio / (1 + sizes * ratio))) @ members.T
        information = design.T @ weights @ design
        residuals = y - design @ np.linalg.solve(information, design.T @ weights @ y)
        return weights, information, residuals, residuals @ weights @ residuals / len(y)

    def deviance(ratio):
        return len(y) * np.log(fitted(ratio)[3]) + np.log1p(sizes * ratio).sum()

    weights, information, residuals, scale = fitted(minimize_scalar(deviance, bounds=(0, 50)).x)
    last = clusters == clusters.max()
    pull = design[last].T @ weights[last]
    change = np.linalg.solve(information - pull @ design, pull @ residuals)
    distance = change @ information @ change / scale
    shares = np.linalg.eigvals(np.linalg.solve(information, pull @ design)).real
    laws = shares / (1 - shares), shares / (1 - shares) ** 2
    return [(distance - law.sum()) / np.sqrt(2 * law @ law) for law in laws]


def trial(rng):
    data = paper_clusters(rng, 12, _PLANTED)
    design, clusters = np.column_stack([np.ones(len(data)), data["u"], data["t"]]), data["g"].to_numpy()
    found = []
    for _ in range(_RESPONSES):
        intercepts = np.append(rng.normal(size=10), [effect for _, effect in _PLANTED])
        found.append(scaled_distances(design, clusters, rng.normal(design.sum(axis=1) + intercepts[clusters])))
    return dict(zip(("projected", "unprojected"), np.mean(found, axis=0), strict=True))


CELLS = [Cell(("one design",), trial, 100)]


def tables(samples):
    (sample,) = samples
    (theirs,) = published.TWELVE["planted", "held", "large planted"][0]
    rows = []
    for law in ("projected", "unprojected"):
        means = np.concatenate([outcome.measures[law] for outcome in sample.outcomes])
        spread = "{:.2f} to {:.2f}".format(*np.quantile(means, [0.05, 0.95]))
        rows.append([law, number(sample.mean(law), 2), spread, f"{theirs:.2f}", len(means)])
    return {"paper-design": table(["Scores", "Mean `cscd1`", "Middle 90% of designs", "Paper", "Designs"], rows)}

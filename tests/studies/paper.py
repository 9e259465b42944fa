"""The simulations of Zhu, Ibrahim and Cho and of their supplement, fitted by maximum likelihood."""

from functools import partial

import numpy as np

import cookscale
from tests.studies import published
from tests.studies.designs import PAPER_FORMULA, paper_clusters
from tests.studies.markdown import COUNTS, counts, number, percent, table
from tests.studies.measures import analyse, planted_ranks
from tests.studies.runner import Cell

_PLANTED = {30: [(1, 4), (10, 3)], 12: [(1, 4), (5, 3)]}
_REFITTED = {"exact": True, "draws": 100}


def _table_of(command, data, rng, **options):
    return analyse(command, PAPER_FORMULA, data, rng, ml=True, **options).table


def _data(clusters, scenario, rng):
    return paper_clusters(rng, clusters, _PLANTED[clusters] if scenario == "planted" else ())


def _by_kind(scenario, sizes, columns):
    """Each column split among the kinds of cluster that the papers' tables have."""
    from_end, sizes = np.arange(len(sizes))[::-1], sizes.to_numpy()
    if scenario == "clean":
        from_end = from_end + 2
    kinds = {"ordinary": from_end >= 2, "small planted": from_end == 1, "large planted": from_end == 0}
    kinds |= {f"{rows} row{'s' * (rows > 1)}": kinds["ordinary"] & (sizes == rows) for rows in (1, 4, 8, 9)}
    return {
        f"{kind} {name}": values.to_numpy()[mine] for kind, mine in kinds.items() for name, values in columns.items()
    }


def distance_trial(scenario, rng):
    data = _data(30, scenario, rng)
    held, exact = _table_of(cookscale.cscd, data, rng), _table_of(cookscale.cd, data, rng, exact=True)
    columns = {"cd": exact["cd"], "gap": exact["cd"] - held["cd"], "mean": held["null_mean"], "sd": held["null_sd"]}
    return _by_kind(scenario, held["size"], columns)


def null_trial(scenario, rng):
    data = _data(30, scenario, rng)
    held, exact = _table_of(cookscale.cscd, data, rng), _table_of(cookscale.cscd, data, rng, **_REFITTED)
    return _by_kind(scenario, held["size"], {key: exact[f"null_{key}"] - held[f"null_{key}"] for key in ("mean", "sd")})


def scaled_trial(scenario, deletion, rng):
    found = _table_of(cookscale.cscd, _data(12, scenario, rng), rng, **(_REFITTED if deletion == "refitted" else {}))
    return _by_kind(scenario, found["size"], found[["cscd1", "cscd2"]])


def sweep_trial(rows, effect, rng):
    data = paper_clusters(rng, 30, [(rows, effect)])
    scaled, plain = _table_of(cookscale.cscd, data, rng), _table_of(cookscale.cd, data, rng)
    last = {key: scaled[key].iloc[-1] for key in ("cd", "cscd1", "prob_a", "prob_b")}
    return last | {"prob_c": plain["prob_c"].iloc[-1]} | planted_ranks(scaled)


_SCENARIOS = ("clean", "planted")
CELLS = [
    *(Cell(("distances", scenario), partial(distance_trial, scenario)) for scenario in _SCENARIOS),
    *(Cell(("null", scenario), partial(null_trial, scenario), 20) for scenario in _SCENARIOS),
    *(
        Cell(("scaled", scenario, deletion), partial(scaled_trial, scenario, deletion), data_sets)
        for deletion, data_sets in (("held", 300), ("refitted", 20))
        for scenario in _SCENARIOS
    ),
    *(
        Cell(("sweep", rows, effect), partial(sweep_trial, rows, effect), 300)
        for rows in (1, 10)
        for effect in (0.4, 2, 4, 6, 8)
    ),
]


def _theirs(figures, digits):
    return " to ".join(dict.fromkeys(f"{figure:.{digits}f}" for figure in sorted(figures)))


def _printed(samples, figures):
    """Each cell with the kinds of cluster that have published figures, and those figures."""
    for sample in samples:
        for (*labels, kind), theirs in figures.items():
            if tuple(labels) == sample.cell.labels[1:]:
                yield sample, kind, theirs


def _means(samples, figures, headings, digits):
    rows = []
    for sample, kind, theirs in _printed(samples, figures):
        row = [sample.cell.labels[1], kind]
        for key, places in zip(theirs, digits, strict=True):
            row += [number(sample.mean(f"{kind} {key}"), places), _theirs(theirs[key], places)]
        rows.append(row + counts(sample))
    return table(["Data", "Cluster", *(text for heading in headings for text in (heading, "Paper")), *COUNTS], rows)


def _scaled(samples):
    rows = []
    for sample, kind, theirs in _printed(samples, published.TWELVE):
        ours = []
        for key in (f"{kind} cscd1", f"{kind} cscd2"):
            ours += [number(sample.mean(key), 2), f"{sample.sd(key):.2f}"]
        pairs = [text for mine, figures in zip(ours, theirs, strict=True) for text in (mine, _theirs(figures, 2))]
        rows.append([*sample.cell.labels[1:], kind, *pairs, *counts(sample)])
    header = [text for heading in ("`cscd1`", "Its sd", "`cscd2`", "Its sd") for text in (heading, "Paper")]
    return table(["Data", "Variances", "Cluster", *header, *COUNTS], rows)


def _sweep(samples):
    keys = ("cd", "cscd1", "prob_a", "prob_b", "prob_c")
    rows = [
        [
            *sample.cell.labels[1:],
            *(number(sample.mean(key)) for key in keys),
            percent(sample.mean("flagged")),
            *counts(sample),
        ]
        for sample in samples
    ]
    return table(["Rows", "Effect", *(f"`{key}`" for key in keys), "Flagged", *COUNTS], rows)


def tables(samples):
    makers = {
        "distances": partial(
            _means,
            figures=published.THIRTY,
            headings=("Exact `cd`", "Exact less default", "`null_mean`", "`null_sd`"),
            digits=(3, 4, 3, 3),
        ),
        "null": partial(
            _means, figures=published.NULL_GAPS, headings=("Gap in `null_mean`", "Gap in `null_sd`"), digits=(4, 4)
        ),
        "scaled": _scaled,
        "sweep": _sweep,
    }
    parts = {name: [sample for sample in samples if sample.cell.labels[0] == name] for name in makers}
    return {f"paper-{name}": makers[name](part) for name, part in parts.items() if part}

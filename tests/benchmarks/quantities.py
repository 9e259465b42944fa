"""Time `fit --by` with each kind of quantity, on 5,000 rows in 100 sets: python -m tests.benchmarks.quantities

The goal for each is 10 seconds and 1 GB. R is not needed.
"""

from tests.benchmarks.terms import main, trial

MIXED = "y ~ arm * factor(visit) + x + (1|id)"
JOBS = [
    (MIXED, "--compare arm --against b"),
    (MIXED, "--compare visit --pairs"),
    (MIXED, "--compare arm --at visit=1,2,3,4"),
    (MIXED, "--contrast armb-armc=0.05"),
    ("event ~ arm * x + w", "--family binomial --marginal arm,x"),
    ("event ~ arm * x + w + (1|id)", "--family binomial --marginal arm,x"),
    ("y ~ treat * factor(id) + x", "--compare treat"),
    ("y ~ i(visit, treat, ref = 2) | id + visit", "--cluster id"),
]

if __name__ == "__main__":
    data = trial()
    main(JOBS, data.assign(visit=data.index % 5, treat=1 * (data["arm"] == "a")))

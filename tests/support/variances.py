"""The variance parameters' likelihood by dense matrices, differentiated numerically in the reported parameters."""

import numpy as np


def natural(name, reported):
    """A variance or covariance from the reported standard deviations and correlations."""
    kind, _, rest = name.partition(":")
    if kind == "var":
        return reported[f"sd:{rest}"] ** 2
    if kind == "cov":
        group, first, second = rest.rsplit(":", 2)
        return reported.get(f"cor:{rest}", 0) * reported[f"sd:{group}:{first}"] * reported[f"sd:{group}:{second}"]
    return reported[name]


class DenseVariances:
    def __init__(self, model, data, reported, names):
        self.estimates = np.array([natural(name, reported) for name in names])
        self.dense, self.slopes = model.at(data, reported), []
        for name in names:
            kind, _, rest = name.partition(":")
            if name == "var:residual":
                unit = {key: 0 if key.startswith("sd:") else value for key, value in reported.items()}
                self.slopes.append(model.at(data, unit | {"sd:residual": 1}).v)
            elif kind in ("var", "cov"):
                self.slopes.append(self._of_random(data, kind, rest))
            else:
                up, down = (model.at(data, reported | {name: reported[name] + step}).v for step in (1e-6, -1e-6))
                self.slopes.append((up - down) / 2e-6)

    @staticmethod
    def _of_random(data, kind, rest):
        group, *effects = rest.rsplit(":", 1 if kind == "var" else 2)
        z = [np.ones(len(data)) if effect == "(Intercept)" else data[effect].to_numpy(float) for effect in effects]
        codes = data.groupby(group.split(":")).ngroup().to_numpy()
        product = np.outer(z[0], z[-1]) * (codes[:, None] == codes)
        return product if kind == "var" else product + product.T

    def _parts(self, rows):
        keep = np.delete(np.arange(len(self.dense.y)), rows)
        x, w = self.dense.x[keep], np.linalg.inv(self.dense.v[np.ix_(keep, keep)])
        p = w - w @ x @ np.linalg.pinv(x.T @ w @ x, hermitian=True, rcond=1e-11) @ x.T @ w
        return w if self.dense.ml else p, p @ self.dense.y[keep], [slope[np.ix_(keep, keep)] for slope in self.slopes]

    def information(self, rows=()):
        p, _, slopes = self._parts(list(rows))
        products = np.array([p @ slope for slope in slopes])
        return np.einsum("aij,bji->ab", products, products) / 2

    def step(self, rows=()):
        """Of Fisher's scoring, in the data without these rows."""
        p, u, slopes = self._parts(list(rows))
        scores = [((u * (slope @ u)).sum(axis=0) - np.sum(p * slope)) / 2 for slope in slopes]
        return np.linalg.solve(self.information(rows), scores)

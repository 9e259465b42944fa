"""Kenward and Roger's joint test. The errors and the t tests are the fit's own."""

from cookscale.arrays import Floats, Integers
from cookscale.inference.covariance import ModelCovariance
from cookscale.models.core.capabilities import ScalesJointTests
from cookscale.models.core.fit import Fit, directions_of


class KenwardRoger(ModelCovariance):
    fit: ScalesJointTests

    def joint_reference(self, combinations: Floats) -> tuple[float, float]:
        return self.fit.joint_reference(directions_of(self.fit, combinations))

    def for_rows(self, fit: Fit, rows: Integers) -> "KenwardRoger":
        return KenwardRoger(fit)

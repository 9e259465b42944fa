"""Response distributions, by name."""

from cookscale.errors import UsageError, listing
from cookscale.models.families.base import Family
from cookscale.models.families.binomial import Binomial
from cookscale.models.families.continuous import Gamma, Gaussian, InverseGaussian
from cookscale.models.families.counts import NegativeBinomial, Poisson
from cookscale.models.families.links import LINKS

_FAMILIES: dict[str, tuple[type[Family], bool]] = {
    "gaussian": (Gaussian, True),
    "gamma": (Gamma, True),
    "inverse-gaussian": (InverseGaussian, True),
    "binomial": (Binomial, False),
    "quasibinomial": (Binomial, True),
    "poisson": (Poisson, False),
    "quasipoisson": (Poisson, True),
    "negative-binomial": (NegativeBinomial, False),
}


def family_named(name: str, link: str | None) -> Family:
    kind, scale_estimated = _FAMILIES[name]
    if link is not None and link not in kind.links:
        raise UsageError(f"The {name} family has no {link} link. Its links are {listing(kind.links)}.")
    return kind(name, LINKS[link or kind.links[0]], scale_estimated)

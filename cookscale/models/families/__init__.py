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

# These have their laws in `models.likelihood`, so that a `Family` is only their name and their link.
OWN_LAWS = {
    "ordinal": ("logit", "probit", "cloglog"),
    "multinomial": ("logit",),
    "beta": ("logit", "probit", "cloglog"),
    "weibull": ("log",),
    "lognormal": ("log",),
}


def family_named(name: str, link: str | None) -> Family:
    kind, scale_estimated = (Gaussian, True) if name in OWN_LAWS else _FAMILIES[name]
    links = OWN_LAWS.get(name, kind.links)
    if link is not None and link not in links:
        raise UsageError(f"The {name} family has no {link} link. Its links are {listing(links)}.")
    return kind(name, LINKS[link or links[0]], scale_estimated)

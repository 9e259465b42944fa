"""`scipy.special`, imported on first use: it takes a tenth of a second, and many jobs never need it."""

from typing import Any


def __getattr__(name: str) -> Any:
    if name.startswith("__"):
        raise AttributeError(name)
    from scipy import special

    globals()[name] = getattr(special, name)
    return globals()[name]

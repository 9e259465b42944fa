"""The figure of `scd` is that of `cscd`."""

from cookscale.commands.cscd.plot import plot

__all__ = ["plot"]

"""A Gaussian fit seen as an estimate of its variance parameters ψ, so that every diagnostic can measure those.

Zhu, Ibrahim and Cho define their distance (2.2) for any part of a model's parameters. The metric here is the
expected information about ψ. Beyond the usual shape letters, q counts the variance parameters.
"""

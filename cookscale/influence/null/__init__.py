"""The law of each set's distance under the fitted model. Each part imports only from those before it.

result, mixing     what a law says of each set, and mixtures of laws
gaussian, counts   laws without draws, for Gaussian errors and for binomial and Poisson rows
drawn              the parametric bootstrap
covariates         laws over other covariates than a set's own, for `scd` and `--given`
choice, scaled     which law a set is compared with, and the columns that come of it
"""

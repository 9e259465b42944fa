"""Laws over other covariates than a set's own: those of `scd` and of `--given`."""

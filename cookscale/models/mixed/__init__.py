"""Models with random effects, correlated errors or unequal variances."""

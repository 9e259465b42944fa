"""The covariance of the rows: random terms, correlated errors and unequal variances."""

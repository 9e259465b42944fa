"""Robust and clustered standard errors. A fit declares its `scores.Scores`, and `covariance.Sandwich` does the rest."""

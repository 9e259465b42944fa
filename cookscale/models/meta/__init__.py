"""Meta-analysis: Gaussian models whose rows have known variances, so that no scale is estimated."""

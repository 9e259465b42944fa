"""Linear mixed models and generalized least squares, which share one solver."""

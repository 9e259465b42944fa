"""Linear mixed models and generalized least squares."""

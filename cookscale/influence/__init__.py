"""From a `Fit` and sets of rows to columns of numbers. Nothing here asks what kind of model it has."""

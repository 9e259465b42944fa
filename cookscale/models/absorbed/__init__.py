"""Models whose factors are absorbed: they have the fit that dummies would give, but no dummy is built."""

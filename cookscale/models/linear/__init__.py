"""Linear models, with one response or several."""

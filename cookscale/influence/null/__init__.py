"""The law of each set's distance under the fitted model."""

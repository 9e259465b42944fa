"""The coefficients that --params and --contrast name."""

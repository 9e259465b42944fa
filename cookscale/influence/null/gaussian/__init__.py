"""Laws that need no draws, for Gaussian errors."""

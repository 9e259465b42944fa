"""One file for each law of a response."""

"""Array tools that know nothing of statistics."""

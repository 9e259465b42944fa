"""Text to trees, terms and groupings. Nothing here sees the data."""

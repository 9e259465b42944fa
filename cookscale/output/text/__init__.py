"""A report as blocks, and their layout for a terminal or a notebook."""

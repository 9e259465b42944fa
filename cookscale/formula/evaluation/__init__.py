"""A tree and a table to a Value: the operators and functions that a formula may use."""

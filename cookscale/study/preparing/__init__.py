"""The steps from options to a fitted model: the data, the rows in use, the sets and what is measured."""

"""From options to a `Study`: read the data, fit the model, and choose the sets and what is measured."""

"""From a fit to estimates, standard errors and tests, with all the data and without some."""

"""R's data files, and the models that the R package hands over."""

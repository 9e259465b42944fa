"""The variance parameters of a linear mixed model or of generalized least squares, as what is measured."""

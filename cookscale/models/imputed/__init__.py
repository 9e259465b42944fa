"""Multiple imputation: any model, fitted to each of several stacked copies of the data."""

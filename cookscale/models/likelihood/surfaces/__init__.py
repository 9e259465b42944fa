"""Log-likelihoods, by how the rows depend on one another."""

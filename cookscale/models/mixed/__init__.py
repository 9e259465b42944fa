"""Models with random effects, correlated errors or unequal variances.

Each folder imports only from those before it: structure, criterion, deletion, variances, gaussian, generalized.
"""

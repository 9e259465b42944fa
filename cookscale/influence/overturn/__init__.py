"""The smallest set of units whose deletion overturns a result.

The question is that of Broderick, Giordano and Meager, *An automatic finite-sample robustness metric*.
`answers.py` is the way in, and calls the rest in this order:

    bound        a lower bound on the size, by algebra
    exhaustive   every set of one unit, and later of two or more, where that is cheap
    search       greedy paths, then swaps and restarts. `clumps`, `forecast` and `pool` propose, and real refits judge
    typical      the size that the same change would take in data from the model
    trail        the estimate as the members of a set go, for the plot

Beyond the legend of `influence/`: l is a term's direction in standard coordinates, of unit length, and N is the
number of units.
"""

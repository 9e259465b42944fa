"""The smallest set of units whose deletion overturns a result.

The question is that of Broderick, Giordano and Meager, *An automatic finite-sample robustness metric*.
`answers.smallest_sets` is the way in.

    goals, problem, record   what is sought, real refits without some units, and what is known so far
    bound                    a lower bound on the size, by algebra
    answers                  every set of one unit, and later of two or more, where that is cheap
    search                   greedy paths, then swaps and restarts. `forecast` and `pool` propose, and real refits judge
    needed                   a set without which the term has no estimate
    typical                  the size that the same change would take in data from the model
    trail                    the estimate as the members of a set go, for the plot
    effort                   what is affordable

Beyond the legend of `influence/`: l is a term's direction in standard coordinates, of unit length, and N is the
number of units.
"""

"""What is known exactly of binomial and Poisson rows."""

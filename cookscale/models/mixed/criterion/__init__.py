"""The profiled criterion of a Gaussian model, which also serves as the working model of a generalized one."""

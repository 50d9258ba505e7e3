"""The models of the whole cube: a trend, a Gaussian process, and the acquisition under it."""

"""Other solvers, driven through the same `Tally` as ours."""

"""The subproblem for catalogues, labels, counts and orders."""

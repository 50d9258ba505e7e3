"""The subproblems of a search for several goals."""

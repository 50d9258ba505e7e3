"""The subproblems that `auto` has in a noisy run."""

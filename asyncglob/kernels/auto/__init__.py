"""The compiled numerics of the default method. The rest is LAPACK's."""

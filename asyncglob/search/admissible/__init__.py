"""The points that can run: on the grids, in a valid order, and inside the linear constraints."""

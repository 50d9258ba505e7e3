"""Earlier work from tables: results for `known`, and start points for `x0`."""

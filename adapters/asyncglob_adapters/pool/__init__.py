"""A Python function in worker processes as a simulator."""

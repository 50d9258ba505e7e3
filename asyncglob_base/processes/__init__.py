"""Processes, threads and the machine's limits on them."""

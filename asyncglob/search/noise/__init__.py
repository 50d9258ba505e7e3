"""The search when a design may run several times: what every method gets round it."""

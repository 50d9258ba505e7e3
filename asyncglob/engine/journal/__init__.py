"""The run folder: writing its journal, reading it back, and resuming from it."""

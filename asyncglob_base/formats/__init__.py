"""Text, numbers, tables and durations, as people and programs write them."""

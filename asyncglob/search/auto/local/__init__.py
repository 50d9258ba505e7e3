"""The trust regions: their local models, their shape and their steps."""

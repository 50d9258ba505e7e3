"""Formulas that users write as text: parsed, compiled once, and interpreted, never passed to `eval`."""

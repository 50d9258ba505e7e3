"""Filling a trial's folder, decks and command line with its values."""

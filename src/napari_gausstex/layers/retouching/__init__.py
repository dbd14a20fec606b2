"""Fills that add up in one working layer, and can be undone."""

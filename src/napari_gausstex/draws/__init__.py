"""Unconditional draws, each a function of seed and position."""
